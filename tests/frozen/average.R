# Writes averaged indices of the simulated Delaware Bay example, from R's own predictions and dense matrices.
# From the top of the project: Rscript tests/frozen/average.R    (needs MASS, mgcv and lme4)
suppressMessages({library(mgcv); library(lme4)})
sets <- read.csv("parameters/data/delaware_bay_simulated_sets.csv")
caught <- subset(read.csv("parameters/data/delaware_bay_simulated_catches.csv"), species == "smooth dogfish")
sets$catch <- 0
sets$catch[match(caught$set, sets$set)] <- caught$number
sets <- transform(sets, year = factor(substr(date, 1, 4)), region = factor(region), effort = hooks * soak_min / 3000)
tight <- glm.control(1e-12, 200)

# A part is its coefficients b, their covariance V, and a function from data to rows of X.
from_glm <- function(m, ...) {
  list(b = coef(m), V = vcov(m, ...), X = function(d) model.matrix(delete.response(terms(m)), d, xlev = m$xlevels))
}
from_gam <- function(m) list(b = coef(m), V = vcov(m), X = function(d) predict(m, d, "lpmatrix"))

# Henderson's equations, with a column for every year and region: an empty cell is left with its prior.
from_lmer <- function(m, d, weights, scaled) {
  X <- function(d) cbind(model.matrix(~year, d), model.matrix(~ 0 + region, d), model.matrix(~ 0 + year:region, d))
  variances <- unlist(VarCorr(m)[c("region", "year:region")])
  prior <- rep(c(Inf, variances), c(nlevels(d$year), nlevels(d$region), nlevels(d$year) * nlevels(d$region)))
  C <- X(d)
  V <- solve(crossprod(C * sqrt(weights)) / sigma(m)^2 + diag(1 / pmax(prior, 1e-12)))
  b <- V %*% crossprod(C, weights * getME(m, "y")) / sigma(m)^2
  fitted <- colSums(C) > 0
  if (!scaled) V[fitted, fitted] <- V[fitted, fitted] / sigma(m)^2
  list(b = b, V = V, X = X)
}

average <- function(model, d, amount, presence = NULL, lognormal = NULL) {
  do.call(rbind, lapply(levels(d$year), function(y) {
    d$year[] <- y
    variance <- function(part, weights) { k <- colSums(part$X(d) * weights); drop(k %*% part$V %*% k) }
    p <- if (is.null(presence)) 1 else plogis(drop(presence$X(d) %*% presence$b))
    u <- p * exp(drop(amount$X(d) %*% amount$b))
    v <- variance(amount, u / sum(u))
    squared <- v + if (is.null(presence)) 0 else variance(presence, (1 - p) * u / sum(u))
    index <- mean(u)
    if (!is.null(lognormal)) {
      m <- lognormal[1]; s2 <- lognormal[2]; k <- 0:60
      index <- index * sum(exp(lgamma(m / 2) - lgamma(m / 2 + k) - lfactorial(k) + k * log(m * (s2 - v) / 4)))
      squared <- squared + s2^2 / (2 * m)
    }
    data.frame(model, year = y, index = signif(index, 10), cv = signif(sqrt(squared), 10))
  }))
}

positive <- subset(sets, catch > 0)
presence <- from_glm(glm(catch > 0 ~ year + region + depth_m, binomial, sets, control = tight))
normal <- lm(log(catch / effort) ~ year + region + depth_m, positive)
poisson <- glm(catch ~ year + region + depth_m, quasipoisson, positive, offset = log(effort), control = tight)
gamma <- glm(catch / effort ~ year + region + depth_m, Gamma("log"), positive, control = tight)
counts <- MASS::glm.nb(catch ~ year + region + depth_m + offset(log(effort)), sets, control = tight)
tables <- list(
  average("delta-lognormal", sets, from_glm(normal), presence, c(normal$df.residual, sigma(normal)^2)),
  average("delta-poisson", sets, from_glm(poisson), presence),
  average("delta-gamma", sets, from_glm(gamma), presence),
  average("negative-binomial", sets, from_glm(counts)))

# With no catch in the deepest water, the positive part's smooth has to go on beyond its knots.
shallow <- transform(sets, catch = catch * (depth_m < quantile(depth_m, 0.85)))
m <- gam(log(catch / effort) ~ year + s(depth_m, bs = "cr", k = 6), data = subset(shallow, catch > 0), gamma = 1.4)
tables$smooth <- average("smooth", shallow, from_gam(m), from_glm(glm(catch > 0 ~ year, binomial, shallow)),
                         c(m$df.residual, m$sig2))

# Some cells of year and region are made richer or empty, so that the crossing has a variance in both parts.
cell <- (as.integer(sets$year) + 2 * as.integer(sets$region)) %% 5
sets$catch <- sets$catch * cell^2
positive <- subset(sets, catch > 0)
settings <- lmerControl("bobyqa", optCtrl = list(rhoend = 1e-10), check.conv.singular = "ignore")
normal <- lmer(log(catch / effort) ~ year + (1 | region) + (1 | year:region), positive, control = settings)
logit <- rep(0, nrow(sets))
for (round in 1:60) {
  weight <- dlogis(logit)
  working <- logit + ((sets$catch > 0) - plogis(logit)) / weight
  m <- lmer(working ~ year + (1 | region) + (1 | year:region), sets, weights = weight, control = settings)
  logit <- fitted(m)
}
tables$random <- average("random", sets, from_lmer(normal, positive, 1, TRUE), from_lmer(m, sets, weight, FALSE),
                         c(nrow(positive) - nlevels(sets$year), sigma(normal)^2))
write.csv(do.call(rbind, tables), "tests/frozen/average.csv", row.names = FALSE)
