SELECT array_agg(DISTINCT kind), array_agg(DISTINCT flag),
       min(ST_XMin(box)), min(ST_YMin(box)), max(ST_XMax(box)), max(ST_YMax(box))
FROM (SELECT rtrim(GeometryType(geom), 'M'), ST_Zmflag(geom), ST_Extent(geom) FROM {} WHERE geom IS NOT NULL GROUP BY 1, 2)
    AS found(kind, flag, box)
