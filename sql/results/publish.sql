CREATE OR REPLACE FUNCTION spatialdb_private.own_result(name text)
RETURNS spatialdb_private.result LANGUAGE plpgsql SET search_path FROM CURRENT AS $$
DECLARE
    owned result;
BEGIN
    SELECT * INTO owned FROM result AS r WHERE r.name = own_result.name AND caller_owns(r.owner) FOR NO KEY UPDATE;
    IF NOT FOUND THEN
        PERFORM fail('SD002', format('you have no result called %L', name), 'See spatialdb.results.');
    END IF;
    RETURN owned;
END
$$;

-- Makes the grants follow the catalogue. Owners may pass on only the tables that could be published.
CREATE OR REPLACE FUNCTION spatialdb_private.grant_result(name text)
RETURNS void LANGUAGE plpgsql SET search_path FROM CURRENT AS $$
DECLARE
    t record;
BEGIN
    FOR t IN SELECT * FROM result AS r JOIN result_table USING (name) WHERE r.name = grant_result.name LOOP
        IF t.owner <> current_user THEN
            EXECUTE format('GRANT SELECT ON spatialdb_results.%I TO %I %s', t.table_name, t.owner,
                           CASE WHEN t.publishable THEN 'WITH GRANT OPTION' END);
        END IF;
        EXECUTE format(CASE WHEN t.published AND t.publishable THEN 'GRANT SELECT ON spatialdb_results.%I TO %s'
                            ELSE 'REVOKE SELECT ON spatialdb_results.%I FROM %s' END,
                       t.table_name, audience(t.owner));
    END LOOP;
END
$$;

-- Whoever could read one job's result was not thereby allowed another's: raw values could replace a protected grid.
CREATE OR REPLACE FUNCTION spatialdb_private.withdraw_result(held spatialdb_private.result)
RETURNS text[] LANGUAGE plpgsql SET search_path FROM CURRENT AS $$
BEGIN
    UPDATE result SET published = false WHERE name = held.name;
    PERFORM strip_grants(to_regclass(format('spatialdb_results.%I', t.table_name))), retire_part(t)
    FROM result_table AS t WHERE t.name = held.name;
    RETURN CASE WHEN held.published THEN ARRAY['Another job wrote this name before, so it is no longer published.'] ELSE '{}' END;
END
$$;

CREATE OR REPLACE FUNCTION spatialdb.publish(name text)
RETURNS text[] LANGUAGE plpgsql SECURITY DEFINER SET search_path FROM CURRENT AS $$
DECLARE
    owned result := own_result(name);
    exposed text[] := ARRAY(SELECT t.table_name FROM result_table AS t WHERE t.name = owned.name AND t.publishable ORDER BY 1);
BEGIN
    IF owned.run_id IS NULL THEN
        PERFORM fail('SD002', format('%L has no result yet', name), format('CALL spatialdb.wait(%L) first.', name));
    ELSIF exposed = '{}' THEN
        PERFORM fail('SD005', format('no table of %L is safe to publish', name), 'It holds confidential records or audits.');
    END IF;
    UPDATE result AS r SET published = true WHERE r.name = owned.name;
    PERFORM grant_result(name);
    RETURN exposed;
END
$$;
COMMENT ON FUNCTION spatialdb.publish(text) IS
'Let readers and other analysts read a result, now and after reruns. Returns the tables exposed; confidential ones never are.';

CREATE OR REPLACE FUNCTION spatialdb.unpublish(name text)
RETURNS void LANGUAGE sql SECURITY DEFINER SET search_path FROM CURRENT AS $$
    SELECT own_result(name);
    UPDATE result AS r SET published = false WHERE r.name = unpublish.name;
    SELECT grant_result(name);
$$;
COMMENT ON FUNCTION spatialdb.unpublish(text) IS 'Take back what publish granted.';

CREATE OR REPLACE FUNCTION spatialdb.drop_result(name text)
RETURNS void LANGUAGE plpgsql SECURITY DEFINER SET search_path FROM CURRENT AS $$
DECLARE
    dropped text;
BEGIN
    -- Runs before the result, as in write_result, so that the two cannot deadlock.
    PERFORM end_run(r.id, 'cancelled', 'SD008', format('result %L was dropped', r.name), 'Submit the job again.')
    FROM run AS r JOIN result AS held USING (name)
    WHERE r.name = drop_result.name AND r.finished_at IS NULL AND caller_owns(held.owner);
    PERFORM own_result(name);
    FOR dropped IN SELECT t.table_name FROM result_table AS t WHERE t.name = drop_result.name LOOP
        EXECUTE format('DROP TABLE IF EXISTS spatialdb_results.%I', dropped);
    END LOOP;
    DELETE FROM result AS r WHERE r.name = drop_result.name;
END
$$;
COMMENT ON FUNCTION spatialdb.drop_result(text) IS
'Drop a result''s tables, cancel its unfinished runs and free its name. Its history stays in spatialdb.runs.';
