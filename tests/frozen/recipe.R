# Writes what R's packages give on the example surveys, so that the tests need no R.
# From the top of the project: Rscript tests/frozen/recipe.R    (needs MASS, mgcv, lme4, strucchange and haven)
# The surveys are simulated, and so are the small files written at the end.
suppressMessages({library(mgcv); library(lme4)})
folder <- "tests/frozen"
example <- function(name) read.csv(file.path("parameters/data", paste0(name, ".csv")))
values <- NULL
freeze <- function(model, ...) {
  found <- unlist(list(...))
  values <<- rbind(values, data.frame(model, quantity = names(found), value = signif(unname(found), 10)))
}
year_effects <- function(b, V) {
  years <- grep("^year", names(b))
  list(effect = unname(b[years]), se = unname(sqrt(diag(as.matrix(V)))[years]))
}

sets <- example("delaware_bay_simulated_sets")
caught <- subset(example("delaware_bay_simulated_catches"), species == "smooth dogfish")
sets$catch <- 0
sets$catch[match(caught$set, sets$set)] <- caught$number
sets <- transform(sets, year = factor(substr(date, 1, 4)), region = factor(region), effort = hooks * soak_min / 3000)
positive <- subset(sets, catch > 0)
tight <- glm.control(1e-12, 200)

freeze_glm <- function(name, m) {
  freeze(name, year_effects(coef(m), vcov(m)), dispersion = summary(m)$dispersion, deviance = deviance(m))
}
freeze_glm("binomial", glm(catch > 0 ~ year + region, quasibinomial, sets, control = tight))
freeze_glm("lognormal", glm(log(catch / effort) ~ year + region, gaussian, positive))
freeze_glm("poisson", glm(catch ~ year + region + offset(log(effort)), quasipoisson, positive, control = tight))
freeze_glm("gamma", glm(catch / effort ~ year + region, Gamma("log"), positive, control = tight))
freeze_glm("linear", glm(catch > 0 ~ year + depth_m, quasibinomial, sets, control = tight))
freeze("log likelihood",
       presence = logLik(glm(catch > 0 ~ year, binomial, sets)),
       lognormal = logLik(lm(log(catch / effort) ~ year, positive)),
       gamma = logLik(glm(catch / effort ~ year, Gamma("log"), positive)),
       poisson = logLik(glm(catch ~ year + offset(log(effort)), poisson, positive)))

m <- MASS::glm.nb(catch ~ year + region + offset(log(effort)), sets, control = tight)
freeze("negative binomial", year_effects(coef(m), vcov(m)), shape = m$theta, log_likelihood = logLik(m))
m <- gam(catch ~ year + region + offset(log(effort)), tw(), sets, method = "ML")
freeze("tweedie", year_effects(coef(m), vcov(m)), shape = m$family$getTheta(TRUE), dispersion = m$scale)
freeze("tweedie density", log_likelihood = sum(ldTweedie(sets$catch, mu = 2 * sets$effort, p = 1.4, phi = 2.5)[, 1]))

for (part in c("presence", "positive")) {
  d <- if (part == "presence") transform(sets, y = 1 * (catch > 0)) else transform(positive, y = log(catch / effort))
  m <- gam(y ~ year + s(depth_m, bs = "cr", k = 6), if (part == "presence") quasibinomial else gaussian, d,
           gamma = 1.4, control = list(scale.est = "pearson"))
  freeze(paste("smooth", part), year_effects(coef(m), vcov(m)), edf = sum(m$edf), dispersion = m$scale)
}

freeze_mixed <- function(name, m) {
  freeze(name, year_effects(fixef(m), vcov(m)), variance = unname(unlist(VarCorr(m)[c("region", "year:region")])),
         dispersion = sigma(m)^2, neg2_res_loglik = REMLcrit(m))
}
settings <- lmerControl("bobyqa", optCtrl = list(rhoend = 1e-10), check.conv.singular = "ignore")
freeze_mixed("random positive", lmer(log(catch / effort) ~ year + (1 | region) + (1 | year:region), positive, control = settings))
logit <- rep(0, nrow(sets))
for (round in 1:30) {
  weight <- dlogis(logit)
  working <- logit + ((sets$catch > 0) - plogis(logit)) / weight
  m <- lmer(working ~ year + (1 | region) + (1 | year:region), sets, weights = weight, control = settings)
  logit <- fitted(m)
}
freeze_mixed("random presence", m)

tows <- example("diel_simulated_tows")
tows$hour <- as.integer(substr(tows$time, 12, 13))
breaks <- expand.grid(season = c("autumn", "spring"), fish = c("day_fish", "steady_fish", "night_fish"), stringsAsFactors = FALSE)
breaks$breaks <- mapply(function(when, fish) {
  cpue <- c(tapply(tows[tows$season == when, fish], tows$hour[tows$season == when], mean))
  found <- strucchange::breakpoints(cpue ~ seq(0, 23))$breakpoints
  if (anyNA(found)) "none" else paste(found - 1, collapse = " ")
}, breaks$season, breaks$fish)
write.csv(breaks, file.path(folder, "breakpoints.csv"), row.names = FALSE)

# One day set and two night sets in each cell, with a day effect that bends with depth.
set.seed(1)
cells <- data.frame(stratum = 1:150, depth = round(runif(150, 10, 200)), day_of_year = sample(60:120, 150, TRUE))
cells$night <- rpois(150, 30)
cells$day <- rnbinom(150, 8, mu = 15 * exp(sin(cells$depth / 40)))
write.csv(cells, file.path(folder, "simulated_cells.csv"), row.names = FALSE)
cells <- transform(cells, total = day + night, off = log(1 / 2))
m <- glm(day / total ~ offset(off), quasibinomial, cells, total, control = tight)
freeze("catchability", log_s = coef(m)[[1]], se = sqrt(vcov(m)[1]))
null <- deviance(m)
m <- gam(day / total ~ offset(off) + s(depth, bs = "cr", k = 5), quasibinomial, cells, total, gamma = 1.4,
         control = list(scale.est = "pearson"))
freeze("diel gam", gcv = m$gcv.ubre[[1]], r_squared = summary(m)$r.sq, deviance_explained = 100 * (1 - deviance(m) / null),
       intercept = coef(m)[[1]], se = sqrt(vcov(m)[1, 1]), edf = sum(m$edf) - 1,
       spearman = cor(fitted(m), cells$day / cells$total, method = "spearman"))
write.csv(values, file.path(folder, "peers.csv"), row.names = FALSE)

small <- data.frame(year = c(1999L, 1999L, 2000L, 2000L), catch = c(3, 0, NA, 2.5), region = factor(c("NA", "Süd", "NA", "Süd")),
                    date = as.Date(c("1999-06-30", "1999-07-01", NA, "2000-02-29")),
                    time = as.POSIXct(c("1999-06-30 23:30", "1999-07-01 09:00", NA, "2000-02-29 12:00"), "America/New_York"))
saveRDS(small, file.path(folder, "simulated.rds"))
doubled <- transform(small, catch = 2 * catch)
save(small, doubled, file = file.path(folder, "simulated.rda"))
suppressWarnings(haven::write_sas(transform(small, region = as.character(region)), file.path(folder, "simulated.sas7bdat")))
classes <- data.frame(year = c(1999, 2000), soak = as.difftime(c(30, 45), units = "mins"), scaled = 0, pair = 0)
classes$catch <- structure(c(1, 2) * 2^-1074, class = "integer64")
classes$parsed <- strptime(c("1999-06-30", "2000-07-01"), "%Y-%m-%d")
classes$local <- .POSIXct(c(930700000, 962400000))
classes$scaled <- scale(1:2)
classes$pair <- cbind(1:2, 3:4)
saveRDS(classes, file.path(folder, "simulated_classes.rds"))
