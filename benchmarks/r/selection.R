# Forward selection with plain glm(), on a file from logbook.R: Rscript benchmarks/r/selection.R LOGBOOK.csv OUT.csv
# Prints the seconds of computation, reading excluded.
args <- commandArgs(TRUE)

# The 1% rule alone, with no check of rank or separation, so that R is timed at its plainest.
forward <- function(d, part, family, left) {
  score <- function(terms) { m <- glm(reformulate(c("1", terms), "y"), family, d); c(m$df.residual, m$deviance) }
  now <- null <- score(c()); chosen <- c(); rows <- NULL
  while (length(left)) {
    s <- sapply(left, function(t) score(c(chosen, t)))
    gain <- 100 * (now[2] / now[1] - s[2, ] / s[1, ]) / (null[2] / null[1])
    best <- if (max(gain) >= 1) which.max(gain) else match("year", left)
    rows <- rbind(rows, data.frame(part, step = length(chosen) + 1, term = left, df = s[1, ], deviance = s[2, ],
                                   chosen = seq_along(left) %in% best))
    if (max(gain) < 1) break
    chosen <- c(chosen, left[best]); now <- s[, best]; left <- left[-best]
  }
  rows
}

d <- read.csv(args[1]); terms <- setdiff(names(d), c("hooks", "catch")); d[terms] <- lapply(d[terms], factor)
took <- system.time(steps <- rbind(
  forward(transform(d, y = catch > 0), "presence", binomial(), terms),
  forward(transform(d[d$catch > 0, ], y = log(catch / hooks)), "positive", gaussian(), terms)))
write.csv(steps, args[2], row.names = FALSE)
cat(took[["elapsed"]], "\n")
