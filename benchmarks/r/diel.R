# The diel numbers in plain R, on glm(), mgcv and strucchange: Rscript benchmarks/r/diel.R SETS.csv CATCHES.csv OUT
# The sets have year, season, stratum, region, depth, temperature, zenith, day, hour and day_of_year; the catches have
# a column for each group. Prints the seconds of computation, reading excluded.

cells <- function(d) {
  s <- rowsum(cbind(tows = 1, day_tows = d$day, total = d$catch, by_day = d$catch * d$day), d$cell)
  s <- as.data.frame(s); s <- s[s$day_tows > 0 & s$day_tows < s$tows & s$total > 0, ]
  for (v in c("depth", "temperature", "day_of_year", "zenith")) s[[v]] <- tapply(d[[v]], d$cell, mean, na.rm = TRUE)[rownames(s)]
  transform(s, share = by_day / total, off = log(day_tows / (tows - day_tows)))
}

catchability <- function(d, shuffles = 0) {
  s <- cells(d)
  if (nrow(s) < 5) return(NULL)
  g <- glm(share ~ 1, quasibinomial, s, weights = total, offset = off, control = list(epsilon = 1e-12, maxit = 100))
  d <- d[d$cell %in% rownames(s), ]; d <- d[order(match(d$cell, rownames(s))), ]; id <- match(d$cell, rownames(s))
  null <- replicate(shuffles, {
    share <- c(rowsum(d$catch * d$day[order(id, runif(nrow(d)))], id)) / s$total
    suppressWarnings(glm.fit(matrix(1, nrow(s)), share, s$total, offset = s$off, family = quasibinomial(), start = 0))$coefficients
  })
  data.frame(n = nrow(s), log_s = coef(g)[[1]], se = sqrt(vcov(g)[1]),
             p_value = if (shuffles) (sum(abs(null) >= abs(coef(g)) - 1e-7) + 1) / (shuffles + 1) else NA)
}

breakpoints <- function(d) {
  h <- aggregate(catch ~ hour, d, mean); at <- strucchange::breakpoints(catch ~ hour, data = h)$breakpoints
  data.frame(breaks = if (anyNA(at)) "none" else paste(h$hour[at], collapse = " "))
}

day_gam <- function(d, covariates = c("depth", "temperature", "day_of_year", "zenith")) {
  s <- na.omit(cells(d))
  fit <- function(terms, sp = NULL) mgcv::gam(reformulate(c("offset(off)", sprintf("s(%s, bs = 'cr', k = 5)", terms)), "share"),
    quasibinomial, s, weights = total, gamma = 1.4, sp = if (length(sp)) sp, control = list(scale.est = "pearson"))
  terms <- covariates; m <- fit(terms)
  while (length(terms) > 1) {
    fewer <- lapply(seq_along(terms), function(i) fit(terms[-i])); gcv <- sapply(fewer, `[[`, "gcv.ubre")
    if (min(gcv) >= m$gcv.ubre) break
    m <- fewer[[which.min(gcv)]]; terms <- terms[-which.min(gcv)]
  }
  u <- summary(m)
  share <- sapply(seq_along(terms), function(i) 100 * (fit(terms[-i], m$sp[-i])$deviance - m$deviance) / m$null.deviance)
  list(model = data.frame(n = nrow(s), gcv = m$gcv.ubre[[1]], r_squared = u$r.sq, deviance_explained = 100 * u$dev.expl,
                          intercept = coef(m)[[1]], se = u$se[[1]], spearman = cor(fitted(m), s$share, method = "spearman")),
       terms = data.frame(term = terms, edf = u$edf, deviance_explained = share))
}

diel <- function(d, groups, shuffles = 1000, gams = TRUE) {
  out <- list()
  add <- function(name, ...) out[[name]] <<- rbind(out[[name]], data.frame(...))
  for (group in names(groups)) for (season in sort(unique(d$season))) {
    e <- d; e$catch <- groups[[group]]; e <- e[e$season == season & !is.na(e$catch), ]
    for (region in c("all", sort(unique(na.omit(e$region))))) {
      k <- catchability(if (region == "all") e else e[e$region %in% region, ], shuffles)
      if (!is.null(k)) add("catchability", group, season, region, k)
    }
    add("breakpoints", group, season, breakpoints(e))
    if (gams) { g <- day_gam(e); add("gam", group, season, g$model); add("gam_terms", group, season, g$terms) }
  }
  out
}

args <- commandArgs(TRUE); set.seed(1)
sets <- transform(read.csv(args[1], na.strings = ""), cell = paste(year, stratum), day = day == 1)
groups <- read.csv(args[2], check.names = FALSE)
took <- system.time(tables <- diel(sets, groups))
for (name in names(tables)) write.csv(tables[[name]], file.path(args[3], paste0(name, ".csv")), row.names = FALSE)
cat(took[["elapsed"]], "\n")
