-- Georgia's 159 counties in 1990 (Fotheringham, Brunsdon and Charlton, 2002). Those that touch are neighbours.
SELECT * FROM spatialdb.build_weights('demo_queen', source => 'spatialdb_demo.counties', rule => 'queen');

-- Is poverty clustered?
SELECT spatialdb.autocorrelation('demo_moran', source => 'spatialdb_demo.counties', value => 'pctpov', weights => 'demo_queen');
CALL spatialdb.wait('demo_moran');
SELECT statistic, assumption, value, z, p_value FROM spatialdb_results.demo_moran;

-- Where?
SELECT spatialdb.local_autocorrelation('demo_clusters', source => 'spatialdb_demo.counties', value => 'pctpov',
                                       weights => 'demo_queen', permutations => 9999);
CALL spatialdb.wait('demo_clusters');
SELECT cluster, count(*), avg(value) AS poverty_rate FROM spatialdb_results.demo_clusters GROUP BY 1 ORDER BY 3;

-- Least squares leaves dependence in its residuals; the robust tests say which kind.
SELECT spatialdb.regress('demo_ols', source => 'spatialdb_demo.counties', y => 'pctpov',
                         x => ARRAY['pctbach', 'pcteld', 'pctblack'], weights => 'demo_queen');
CALL spatialdb.wait('demo_ols');
SELECT * FROM spatialdb_results.demo_ols_statistics WHERE p_value IS NOT NULL;

-- A Durbin model covers both kinds. In it, a change in one county reaches the others.
SELECT spatialdb.regress('demo_durbin', source => 'spatialdb_demo.counties', y => 'pctpov',
                         x => ARRAY['pctbach', 'pcteld', 'pctblack'], weights => 'demo_queen', model => 'sdm');
CALL spatialdb.wait('demo_durbin');
SELECT term, effect, estimate, ci_low, ci_high FROM spatialdb_results.demo_durbin_impacts;

-- Deaths by address in Soho, 1854 (Snow, 1855), in rectangles that each hold at least 5. They are smallest at the pump.
SELECT spatialdb.protect_grid('demo_grid', source => 'SELECT count, ST_Transform(geom, 27700) AS geom FROM spatialdb_demo.deaths',
                              count => 'count', cell_size => 20, threshold => 5, method => 'rectangles');
CALL spatialdb.wait('demo_grid');
SELECT count(*) AS cells, min(n) AS fewest, sum(n) AS deaths FROM spatialdb_results.demo_grid;
SELECT cell_id, n, round(n / ST_Area(geom) * 1e4) AS per_hectare FROM spatialdb_results.demo_grid ORDER BY 3 DESC, 1 LIMIT 5;

-- Dashboards can now read the grid.
SELECT spatialdb.publish('demo_grid');
