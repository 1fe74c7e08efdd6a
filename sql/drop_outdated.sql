-- Drops the functions that this migration did not write, such as the older signature of one that gained an argument.
DO $$
DECLARE
    outdated regprocedure;
BEGIN
    FOR outdated IN SELECT oid FROM pg_proc
                    WHERE pronamespace IN ('spatialdb'::regnamespace, 'spatialdb_private'::regnamespace)
                      AND xmin <> pg_current_xact_id()::xid LOOP
        EXECUTE format('DROP ROUTINE %s', outdated);
    END LOOP;
END
$$;
