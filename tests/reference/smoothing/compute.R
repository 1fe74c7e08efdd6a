# Writes spatstat.json. Run from this folder.
suppressMessages(library(spatstat))
homes <- read.csv("btb/points.csv")
box <- owin(c(640000, 644500), c(6850000, 6853500))
small <- ppp(homes$east, homes$north, window = box)
# More than 3,000 points, for which bw.diggle changes its edge correction. The tests build the same ones.
i <- 1:3500
large <- ppp(1000 * ((i * sqrt(2)) %% 1)^2, 800 * ((i^2 * sqrt(3)) %% 1), c(0, 1000), c(0, 800))
# Its height keeps whole distances off the radii, where spatstat breaks ties one way in boxes and another in polygons.
notched <- owin(poly = list(x = c(640000, 644500, 644500, 642000, 640000), y = c(6850000, 6850000, 6853437, 6852500, 6853437)))
cut <- small[notched]

at_points <- function(...) as.numeric(density(small, sigma = 300, at = "points", ...))
rules <- function(X) {
  errors <- bw.diggle(X)
  likelihood <- bw.ppl(X, shortcut = FALSE)
  list(diggle = as.numeric(errors), errors = attr(errors, "cv")[-1], likelihood = as.numeric(likelihood),
       scores = attr(likelihood, "cv"), geometry = as.numeric(bw.frac(X)), scott = as.numeric(bw.scott(X)))
}
writeLines(jsonlite::toJSON(list(
  version = as.character(packageVersion("spatstat.explore")),
  gaussian = list(none = at_points(edge = FALSE), uniform = at_points(), diggle = at_points(diggle = TRUE),
                  weighted = at_points(weights = homes$persons)),
  kernels = list(quartic = at_points(kernel = "quartic", edge = FALSE), uniform = at_points(kernel = "disc", edge = FALSE),
                 epanechnikov = at_points(kernel = "epanechnikov", edge = FALSE)),
  rules = list(small = rules(small), large = rules(large), notched = rules(cut))
), digits = I(12), auto_unbox = TRUE, na = "null"), "spatstat.json")
