SELECT to_jsonb(r) || jsonb_build_object(
    'tables', (SELECT coalesce(jsonb_object_agg(table_name, rows), '{}') FROM spatialdb.results WHERE run_id = r.id),
    'statistics', (SELECT coalesce(jsonb_agg(to_jsonb(s) - ARRAY['run_id', 'name', 'job', 'finished_at']), '[]')
                   FROM spatialdb.statistics AS s WHERE s.run_id = r.id))
FROM spatialdb.runs AS r WHERE r.id = %s
