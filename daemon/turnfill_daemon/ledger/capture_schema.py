"""The ledger's third version: a name may have many contents that wait, and many parts."""

CAPTURE_SCHEMA = """
    CREATE TABLE captures (
        number INTEGER PRIMARY KEY AUTOINCREMENT,
        path TEXT NOT NULL,
        signature INTEGER,                      -- of the export and its sidecar, when they settled
        export_mark INTEGER,                    -- of the export alone
        size INTEGER NOT NULL,
        seen REAL NOT NULL,
        lane INTEGER NOT NULL,                  -- see captures.Lane
        is_unread INTEGER NOT NULL DEFAULT 1,
        is_redo INTEGER NOT NULL DEFAULT 0,     -- take today's recipe, and replace a failure
        is_stale INTEGER NOT NULL DEFAULT 0,    -- it has no copy, and the export has changed
        attempts INTEGER NOT NULL DEFAULT 0,    -- at reading
        due REAL NOT NULL DEFAULT 0,
        code TEXT,                              -- of the last attempt that went wrong
        cause TEXT,
        job TEXT,                               -- that it has been read for
        copy TEXT,                              -- its name among the secured copies
        manifest TEXT                           -- JSON, see inbox.capture.Capture
    );
    INSERT INTO captures (path, signature, size, seen, lane, is_redo, attempts, due, code, cause)
        SELECT path, signature, size, seen, NOT is_live, is_redo, attempts, due, code, cause
        FROM exports WHERE is_unread AND is_present;
    CREATE INDEX by_lane ON captures (lane, seen DESC, path) WHERE is_unread;
    CREATE INDEX by_path ON captures (path, is_unread, number);
    CREATE INDEX stale ON captures (number) WHERE is_unread AND is_stale;
    CREATE INDEX by_job ON captures (job) WHERE NOT is_unread;

    ALTER TABLE exports RENAME TO old_exports;
    CREATE TABLE exports (
        path TEXT PRIMARY KEY,
        signature INTEGER,
        size INTEGER NOT NULL,
        seen REAL NOT NULL,
        is_present INTEGER NOT NULL DEFAULT 1,
        is_batch INTEGER NOT NULL DEFAULT 0,
        file_id INTEGER,
        flags TEXT,                             -- a digest of the flags under which it was read
        mtime_ns INTEGER,                       -- these three are an inbox.pairing.Pair
        sidecar_mark INTEGER,
        has_own_sidecar INTEGER
    ) WITHOUT ROWID;
    INSERT INTO exports (path, signature, size, seen, is_present, flags)
        SELECT path, signature, size, seen, is_present, flags FROM old_exports;
    DROP TABLE old_exports;
    CREATE INDEX by_file ON exports (file_id) WHERE is_present;

    -- is_current now marks the job that stands for its part, and is_latest the last of its path.
    ALTER TABLE jobs ADD is_latest INTEGER NOT NULL DEFAULT 0;
    ALTER TABLE jobs ADD part TEXT;             -- the key of the first job that judged this part
    ALTER TABLE jobs ADD is_batch INTEGER NOT NULL DEFAULT 0;
    ALTER TABLE jobs ADD size INTEGER;          -- of the export, as is the next
    ALTER TABLE jobs ADD mtime_ns INTEGER;
    CREATE INDEX by_content ON jobs (path, sha256);
    UPDATE jobs SET is_latest = is_current, part = coalesce((
        SELECT key FROM jobs AS first WHERE first.path = jobs.path AND first.sha256 = jobs.sha256
        ORDER BY rowid LIMIT 1), key);
    CREATE INDEX by_part ON jobs (path, part);
    DROP INDEX newest;
    CREATE UNIQUE INDEX newest ON jobs (path) WHERE is_latest
"""
