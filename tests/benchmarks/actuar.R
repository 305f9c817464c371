# The baselines of against_actuar.py. Prints the median time in seconds, and then the answers.
suppressMessages(library(actuar))
arguments <- commandArgs(trailingOnly = TRUE)

report <- function(work) {
  seconds <- numeric(50)
  for (round in seq_along(seconds)) {
    start <- Sys.time()
    answer <- work()
    seconds[round] <- as.numeric(Sys.time() - start, units = "secs")
    if (round >= 3 && sum(seconds) > 3) break
  }
  cat(format(c(median(seconds[seq_len(round)]), answer), digits = 17), sep = "\n")
}

if (arguments[1] == "phases") {
  # The first row of the file is the initial vector, and the rest is the generator. The mean claim is 1.
  law <- unname(as.matrix(read.table(arguments[2])))
  report(function() {
    psi <- ruin(
      claims = "phase-type", par.claims = list(prob = law[1, ], rates = law[-1, ]),
      wait = "exponential", par.wait = list(rate = 1), premium.rate = 1.2
    )
    psi(seq(0, 50, length.out = 10000))
  })
} else if (arguments[1] == "renewal") {
  report(function() {
    psi <- suppressWarnings(ruin(
      claims = "exponential", par.claims = list(rate = 1),
      wait = "Erlang", par.wait = list(shape = 2, rate = 2), premium.rate = 1.25
    ))
    psi(7)
  })
} else {
  # The record lows of Lomax(5, 4) claims are Lomax(4, 4), and their number is geometric.
  step <- as.numeric(arguments[2])
  capital <- seq(0, 50, by = 5)
  bound <- function(method) {
    lows <- discretize(ppareto(x, 4, 4), from = 0, to = 51, step = step, method = method)
    total <- suppressWarnings(aggregateDist(
      "recursive", model.freq = "geometric", model.sev = lows, prob = 1 / 6,
      x.scale = step, maxit = ceiling(50 / step) + 1
    ))
    1 - total(capital + step / 2)
  }
  report(function() c(bound("upper"), bound("lower")))
}
