# Run in this folder: Rscript compute.R
# rainfall.csv is gstat's sic97: Swiss rainfall on 8 May 1986 (Dubois, 1998), in km. The other data are simulated.
suppressMessages({library(sp); library(gstat); library(nlme)})
data(sic97)
rain <- data.frame(id = sic_full$ID, round(coordinates(sic_full) / 1000, 3), rainfall = sic_full$rainfall,
                   observed = as.integer(sic_full$ID %in% sic_obs$ID))
names(rain)[2:3] <- c("x", "y")
write.csv(rain, "rainfall.csv", row.names = FALSE, quote = FALSE)

set.seed(5)
n <- 140
all <- data.frame(id = 1:n, x = runif(n, 0, 1000), y = runif(n, 0, 800), d = rnorm(n))
root <- t(chol(exp(-as.matrix(dist(all[c("x", "y")])) / 120)))
field <- drop(root %*% rnorm(n))
all$z <- 5 + field + 0.5 * all$d + rnorm(n, 0, 0.4)
all$s <- 100 + 20 * (field + 0.6 * drop(root %*% rnorm(n))) + rnorm(n, 0, 5)
all <- round(all, 4)
write.csv(all, "points.csv", row.names = FALSE, quote = FALSE)
p <- all[1:120, ]; new <- all[121:140, ]; at <- ~ x + y

binned <- function(...) variogram(locations = at, data = p, cutoff = 450, width = 30, ...)
columns <- function(v) list(pairs = v$np, distance = v$dist, semivariance = v$gamma)
v <- binned(z ~ 1)
covariogram <- binned(z ~ 1, covariogram = TRUE)
joint <- gstat(gstat(NULL, "z", z ~ 1, p, locations = at), "s", s ~ 1, p, locations = at)
cross <- subset(variogram(joint, cutoff = 450, width = 30), id == "z.s")
fitted <- function(kind, method) {
  m <- vgm(1, kind, 150, 0.3)
  for (again in 1:30) m <- suppressWarnings(fit.variogram(v, m, fit.method = method))
  list(nugget = m$psill[1], sill = m$psill[2], range = m$range[2], loss = attr(m, "SSErr"))
}
models <- list(
  spherical = vgm(1, "Sph", 300, 0.2), exponential = vgm(1, "Exp", 120, 0.2), gaussian = vgm(1, "Gau", 120, 0.2),
  matern = vgm(1, "Mat", 80, 0.2, kappa = 1.2), matern_half = vgm(1, "Mat", 80, 0.2, kappa = 2.5),
  cardinal_sine = vgm(1, "Hol", 60, 0.2), linear = vgm(0.01, "Lin", 0, 0.2), power = vgm(0.01, "Pow", 1.3, 0.2),
  nested = vgm(0.5, "Sph", 400, anis = c(30, 0.5), add.to = vgm(0.6, "Exp", 60, 0.2, anis = c(30, 0.5))))
kriged <- function(formula, model = models$exponential, ...) {
  k <- krige(formula, at, p, new, model, debug.level = 0, ...)
  list(prediction = k$var1.pred, variance = k$var1.var)
}
validated <- function(...) {
  k <- krige.cv(z ~ d, at, p, models$exponential, verbose = FALSE, ...)
  list(prediction = k$var1.pred, variance = k$var1.var)
}
cokriged <- function(...) {
  g <- gstat(NULL, "z", z ~ 1, p, locations = at, model = vgm(1, "Exp", 120, 0.2), ...)
  g <- gstat(g, "s", s ~ 1, all, locations = at, model = vgm(550, "Exp", 120, 25), ...)
  k <- predict(gstat(g, c("z", "s"), model = vgm(19, "Exp", 120, 0.5)), new, debug.level = 0)
  list(prediction = k$z.pred, variance = k$z.var)
}
square <- expand.grid(x = seq(-45, 45, 10), y = seq(-45, 45, 10))
regressed <- function(structure, method) {
  # The spherical likelihood has several peaks, so keep the best of several starts.
  fits <- lapply(c(100, 150, 200, 300, 400, 500), function(start)
    gls(z ~ d, p, structure(c(start, 0.2), form = at, nugget = TRUE), method = method))
  m <- fits[[which.max(sapply(fits, logLik))]]
  shape <- coef(m$modelStruct$corStruct, unconstrained = FALSE)
  list(estimate = unname(coef(m)), std_error = unname(sqrt(diag(vcov(m)))), p_value = unname(summary(m)$tTable[, 4]),
       range = shape[[1]], nugget = shape[[2]] * m$sigma^2, log_likelihood = c(logLik(m)), aic = AIC(m), bic = BIC(m),
       aic_ols = AIC(gls(z ~ d, p, method = method)))
}
jsonlite::write_json(list(
  versions = list(gstat = format(packageVersion("gstat")), nlme = format(packageVersion("nlme"))),
  bins = list(plain = columns(v), robust = columns(binned(z ~ 1, cressie = TRUE)), drift = columns(binned(z ~ d)),
              directional = columns(binned(z ~ 1, alpha = c(0, 60, 120))), cross = columns(cross),
              covariogram = columns(subset(covariogram, dist > 0))),
  fits = list(exponential_wls = fitted("Exp", 7), spherical_wls = fitted("Sph", 7), exponential_ols = fitted("Exp", 6)),
  models = lapply(models, function(model) kriged(z ~ 1, model)),
  kriging = list(simple = kriged(z ~ 1, beta = 5), drift = kriged(z ~ d), trend = kriged(z ~ x + y),
                 local = kriged(z ~ d, nmax = 12), block = kriged(z ~ 1, block = square),
                 local_block = kriged(z ~ x + y, block = square, nmax = 12)),
  cokriging = list(global = cokriged(), local = cokriged(nmax = 10)),
  validation = list(global = validated(), local = validated(nmax = 12)),
  gls = list(exponential_reml = regressed(corExp, "REML"), exponential_ml = regressed(corExp, "ML"),
             gaussian_reml = regressed(corGaus, "REML"), spherical_reml = regressed(corSpher, "REML"),
             rational_quadratic_reml = regressed(corRatio, "REML"))
), "expected.json", digits = 12, auto_unbox = TRUE)
