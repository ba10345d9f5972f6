"""The ledger's second version: the record of every verdict."""

RECORD_SCHEMA = """
    CREATE TABLE record (
        number INTEGER PRIMARY KEY,
        key TEXT NOT NULL,
        source TEXT NOT NULL,
        content TEXT NOT NULL,                  -- the export's SHA-256. With source, it is the part
        exported REAL NOT NULL,                 -- gives the order of production
        written REAL NOT NULL,
        verdict TEXT,
        disposition TEXT NOT NULL,              -- see outcome.DISPOSITIONS
        part TEXT,
        serial TEXT,
        batch TEXT,
        machine TEXT,
        tool TEXT,
        is_replaced INTEGER NOT NULL,           -- the same part has a later verdict
        characteristics TEXT NOT NULL,          -- JSON
        outcome TEXT NOT NULL                   -- JSON
    );
    CREATE INDEX record_key ON record (key);
    CREATE INDEX record_standing ON record (source, content) WHERE NOT is_replaced;
    CREATE INDEX record_exported ON record (exported) WHERE NOT is_replaced;
    CREATE INDEX record_trend ON record (part, machine, exported) WHERE NOT is_replaced;

    -- One for each filter of a query. Each also holds the columns of the filters after it.
    CREATE INDEX record_serial ON record (serial) WHERE serial IS NOT NULL;
    CREATE INDEX record_batch ON record (batch, written, part, verdict) WHERE batch IS NOT NULL;
    CREATE INDEX record_part ON record (part, written, verdict) WHERE part IS NOT NULL;
    CREATE INDEX record_verdict ON record (verdict, written, is_replaced);
    CREATE INDEX record_disposition ON record (disposition, written, is_replaced);
    CREATE INDEX record_written ON record (written);

    -- result.json, deflated. Apart, so that the rows above lie close together.
    CREATE TABLE record_summaries (number INTEGER PRIMARY KEY, summary BLOB NOT NULL);

    CREATE TRIGGER record_only_grows BEFORE DELETE ON record
        BEGIN SELECT RAISE(ABORT, 'the record only grows'); END;
    CREATE TRIGGER record_stands BEFORE UPDATE OF key, verdict, disposition, outcome ON record
        BEGIN SELECT RAISE(ABORT, 'the record only grows'); END
"""
