-- The role that made the call. Inside a definer function current_user is spatialdb's owner, while this is not.
CREATE OR REPLACE FUNCTION spatialdb_private.caller()
RETURNS text LANGUAGE sql STABLE SET search_path FROM CURRENT AS $$
    SELECT CASE current_setting('role') WHEN 'none' THEN session_user::text ELSE current_setting('role') END
$$;

CREATE OR REPLACE FUNCTION spatialdb_private.caller_is(role_name text)
RETURNS boolean LANGUAGE sql STABLE SET search_path FROM CURRENT AS $$
    SELECT coalesce(pg_has_role(caller(), to_regrole(quote_ident(role_name)), 'USAGE'), false)
$$;

CREATE OR REPLACE FUNCTION spatialdb_private.caller_is_administrator()
RETURNS boolean LANGUAGE sql STABLE SET search_path FROM CURRENT AS $$
    SELECT pg_has_role(caller(), nspowner, 'USAGE') FROM pg_namespace WHERE nspname = 'spatialdb_private'
$$;

CREATE OR REPLACE FUNCTION spatialdb_private.caller_owns(owner text)
RETURNS boolean LANGUAGE sql STABLE SET search_path FROM CURRENT AS $$
    SELECT owner = caller() OR caller_is(owner) OR caller_is_administrator()
$$;

CREATE OR REPLACE FUNCTION spatialdb_private.caller_is_worker()
RETURNS boolean LANGUAGE sql STABLE SET search_path FROM CURRENT AS $$
    SELECT caller_is('spatialdb_worker') OR caller_is_administrator()
$$;

CREATE OR REPLACE FUNCTION spatialdb_private.require_name_is_own(owner text, name text, claimant text)
RETURNS void LANGUAGE sql SET search_path FROM CURRENT AS $$
    SELECT fail('SD005', format('the name %L belongs to another role', name), 'Choose another name.')
    WHERE owner <> claimant
$$;

-- The roles that publishing concerns. After SET ROLE spatialdb_analyst that role is the owner, and keeps its rights.
CREATE OR REPLACE FUNCTION spatialdb_private.audience(owner text)
RETURNS text LANGUAGE sql IMMUTABLE SET search_path FROM CURRENT AS $$
    SELECT array_to_string(array_remove(ARRAY['spatialdb_reader', 'spatialdb_analyst'], owner), ', ')
$$;

-- Leaves a table to its owner alone. On a new table this undoes ALTER DEFAULT PRIVILEGES, which would otherwise
-- hand confidential copies and unpublished results to whoever reads the database's ordinary tables.
CREATE OR REPLACE FUNCTION spatialdb_private.strip_grants(relation regclass)
RETURNS void LANGUAGE plpgsql SET search_path FROM CURRENT AS $$
DECLARE
    grantees text := (SELECT string_agg(DISTINCT CASE grantee WHEN 0 THEN 'PUBLIC' ELSE grantee::regrole::text END, ', ')
                      FROM pg_class, aclexplode(relacl) WHERE oid = relation AND grantee <> relowner);
BEGIN
    IF grantees IS NOT NULL THEN
        EXECUTE format('REVOKE ALL ON %s FROM %s CASCADE', relation, grantees);
    END IF;
END
$$;
