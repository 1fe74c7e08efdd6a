# Run in this folder: Rscript compute.R
# It writes lme4.json. sae.json holds the results of the package sae, and lists the calls behind them.
# All the data are simulated.
suppressMessages(library(lme4))
units <- transform(read.csv("unit_sample.csv"), high = as.integer(y > 21), count = pmax(floor((y - 12) / 2), 0))
areas <- transform(read.csv("areas.csv"), cases = pmax(floor(direct)^2 %/% 8, 0), trials = 50 + floor(10 * vardir))
tight <- glmerControl(optimizer = "bobyqa", tolPwrss = 1e-13, optCtrl = list(rhoend = 1e-10))
summarised <- function(m) list(
  estimate = unname(fixef(m)), std_error = sqrt(diag(as.matrix(suppressWarnings(vcov(m, use.hessian = FALSE))), names = FALSE)),
  sigma2_u = VarCorr(m)[[1]][1], effect = ranef(m)[[1]][, 1], log_likelihood = c(logLik(m)))
jsonlite::write_json(list(
  version = format(packageVersion("lme4")),
  unit = summarised(lmer(y ~ x1 + x2 + (1 | domain), units, REML = FALSE, control = lmerControl(optimizer = "bobyqa"))),
  logistic = summarised(glmer(high ~ x1 + x2 + (1 | domain), units, binomial, control = tight)),
  poisson = summarised(glmer(count ~ x1 + x2 + (1 | domain), units, poisson, control = tight)),
  area_logistic = summarised(glmer(cbind(cases, trials - cases) ~ x1 + x2 + (1 | id), areas, binomial, control = tight)),
  area_poisson = summarised(glmer(cases ~ x1 + x2 + offset(log(trials)) + (1 | id), areas, poisson, control = tight))
), "lme4.json", digits = 12, auto_unbox = TRUE)
