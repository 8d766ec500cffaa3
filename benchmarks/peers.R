# The extRemes rows of `python -m benchmarks.peers`, which runs this script.
# Arguments: the method, a file of doubles with one record after another, the years in a record,
# the return period and the level. Prints the CPU seconds, then the two bounds of each record.
suppressMessages(library(extRemes))

args <- commandArgs(trailingOnly = TRUE)
years <- as.integer(args[3])
period <- as.numeric(args[4])
level <- as.numeric(args[5])
records <- matrix(readBin(args[2], "double", file.size(args[2]) / 8), nrow = 365 * years)

interval <- function(fit, ...) {
  as.numeric(ci(fit, alpha = 1 - level, return.period = period, ...))
}

normal <- function(fit, maxima) interval(fit)

# The manual has the user choose the range and the grid from a plot. This rule stands in for that.
# The search gets stuck if it starts among the bulk of the maxima, or takes long steps.
profile <- function(fit, maxima) {
  first <- interval(fit)
  error <- (first[3] - first[2]) / qnorm((1 + level) / 2)
  span <- c(max(first[2] - 2 * error, quantile(maxima, 0.9)), first[2] + 10 * error)
  points <- min(400, max(30, ceiling(3 * diff(span) / fit$results$par[["scale"]])))
  interval(fit, method = "proflik", xrange = span, nint = points)
}

method <- list(normal = normal, profile = profile)[[args[1]]]

bounds <- function(cell) {
  maxima <- apply(matrix(records[, cell], nrow = 365), 2, max)
  tryCatch(
    suppressWarnings(method(fevd(maxima), maxima)[c(1, 3)]),
    error = function(e) c(NaN, NaN)
  )
}

invisible(replicate(2, bounds(1))) # R compiles a function by its second call
start <- proc.time()
found <- vapply(seq_len(ncol(records)), bounds, numeric(2))
spent <- proc.time() - start
found[is.na(found)] <- NaN
cat(sprintf("%.17g", c(spent[["user.self"]] + spent[["sys.self"]], found)), sep = "\n")
