# Run from this folder. The panel of ../splm without spatial terms, by plm and nlme.
suppressMessages({library(plm); library(jsonlite)})
panel <- read.csv("../splm/panel.csv")
f <- y ~ x1 + x2
table_of <- function(fit) list(estimate = unname(coef(fit)), std_error = unname(sqrt(diag(vcov(fit)))))
fixed <- lapply(c(unit = "individual", period = "time", both = "twoways"), function(effect) plm(f, panel, effect = effect))
random <- plm(f, panel, model = "random")
mixed <- function(...) {
  fit <- nlme::lme(f, panel, ~ 1 | id, method = "ML", ...)
  list(estimate = unname(nlme::fixef(fit)), std_error = unname(sqrt(diag(vcov(fit)))), log_likelihood = c(logLik(fit)))
}
write_json(list(fixed = lapply(fixed, table_of), pooled = table_of(plm(f, panel, model = "pooling")),
                swamy_arora = table_of(random), random = mixed(), serial = mixed(correlation = nlme::corAR1()),
                unit_effects = c(unname(fixef(fixed$unit, type = "dmean"))),
                hausman = c(unname(phtest(fixed$unit, random)$statistic))),
           "expected.json", digits = 11, auto_unbox = TRUE)
