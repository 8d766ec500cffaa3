from benchmarks.tables import write_pages

write_pages()
