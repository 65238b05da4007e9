-- Times are milliseconds since 1970, UTC. Ids are never used twice, because links to them are shared.

CREATE TABLE campaigns (
    id                  INTEGER PRIMARY KEY AUTOINCREMENT NOT NULL,
    bench               TEXT NOT NULL,
    state               TEXT NOT NULL,
    priority            INTEGER NOT NULL,
    created_at          INTEGER NOT NULL,
    start_at            INTEGER,
    started_at          INTEGER,
    finished_at         INTEGER,
    error               TEXT,
    runs_done           INTEGER NOT NULL DEFAULT 0,
    runs_total          INTEGER NOT NULL,
    expectations_failed INTEGER NOT NULL DEFAULT 0,
    idempotency_key     TEXT UNIQUE,
    labels              TEXT NOT NULL, -- JSON: name, tags, notes, units
    findings            TEXT           -- JSON: what a search found
) STRICT;
CREATE INDEX campaigns_by_state ON campaigns (state, bench);

-- Apart from the campaign's row, which every run updates: a spec can be megabytes long.
CREATE TABLE specs (
    campaign_id INTEGER PRIMARY KEY NOT NULL REFERENCES campaigns ON DELETE CASCADE,
    spec        TEXT NOT NULL -- JSON, as submitted
) STRICT;

CREATE TABLE tags (
    campaign_id INTEGER NOT NULL REFERENCES campaigns ON DELETE CASCADE,
    tag         TEXT NOT NULL,
    PRIMARY KEY (campaign_id, tag)
) STRICT, WITHOUT ROWID;

-- Only what filters read, so that a scan of every run is short.
CREATE TABLE runs (
    id          INTEGER PRIMARY KEY AUTOINCREMENT NOT NULL,
    campaign_id INTEGER REFERENCES campaigns ON DELETE CASCADE,
    sequence    INTEGER NOT NULL,
    experiment  TEXT NOT NULL,
    state       TEXT NOT NULL,
    created_at  INTEGER NOT NULL,
    verdict     TEXT,   -- of the latest analysis
    passed      INTEGER,
    analysis_id INTEGER
) STRICT;
CREATE INDEX runs_by_campaign ON runs (campaign_id);
CREATE INDEX runs_by_verdict ON runs (verdict);
CREATE UNIQUE INDEX runs_are_done_once ON runs (campaign_id, sequence) WHERE state = 'done';

CREATE TABLE conditions (
    run_id     INTEGER PRIMARY KEY NOT NULL REFERENCES runs ON DELETE CASCADE,
    conditions TEXT NOT NULL -- JSON
) STRICT;

CREATE TABLE run_settings (
    run_id INTEGER NOT NULL REFERENCES runs ON DELETE CASCADE,
    name   TEXT NOT NULL,
    value  ANY NOT NULL,
    PRIMARY KEY (run_id, name)
) STRICT, WITHOUT ROWID;
CREATE INDEX run_settings_by_value ON run_settings (name, value);

CREATE TABLE transcripts (
    run_id INTEGER PRIMARY KEY NOT NULL REFERENCES runs ON DELETE CASCADE,
    lines  BLOB NOT NULL -- JSON, compressed with zlib
) STRICT;

CREATE TABLE analyses (
    id         INTEGER PRIMARY KEY AUTOINCREMENT NOT NULL,
    run_id     INTEGER NOT NULL REFERENCES runs ON DELETE CASCADE,
    created_at INTEGER NOT NULL,
    outcome    TEXT NOT NULL, -- JSON
    method     TEXT NOT NULL  -- JSON
) STRICT;
CREATE INDEX analyses_by_run ON analyses (run_id);

CREATE TABLE evidence (
    analysis_id    INTEGER PRIMARY KEY NOT NULL REFERENCES analyses ON DELETE CASCADE,
    start_hz       REAL NOT NULL,
    step_hz        REAL NOT NULL,
    cycle_count    INTEGER NOT NULL,
    levels         BLOB NOT NULL, -- little-endian i16, in hundredths of a dBc
    cycles         BLOB NOT NULL  -- the last cycles; each a little-endian f64 start, then f32 period, on time, valley, peak
) STRICT;

CREATE TABLE traces (
    id      INTEGER PRIMARY KEY NOT NULL,
    run_id  INTEGER NOT NULL REFERENCES runs ON DELETE CASCADE,
    shot    INTEGER NOT NULL,
    layout  TEXT NOT NULL -- JSON: name, time axis, encoding, scaling
) STRICT;
CREATE INDEX traces_by_run ON traces (run_id);

-- A trace's codes as the scope sent them, little-endian, in pieces so that a window of it can be read alone.
CREATE TABLE chunks (
    trace_id     INTEGER NOT NULL REFERENCES traces ON DELETE CASCADE,
    first_sample INTEGER NOT NULL,
    codes        BLOB NOT NULL,
    PRIMARY KEY (trace_id, first_sample)
) STRICT;

CREATE TABLE prompts (
    id           INTEGER PRIMARY KEY AUTOINCREMENT NOT NULL,
    campaign_id  INTEGER NOT NULL REFERENCES campaigns ON DELETE CASCADE,
    bench        TEXT NOT NULL,
    kind         TEXT NOT NULL,
    state        TEXT NOT NULL,
    message      TEXT NOT NULL,
    settings     TEXT NOT NULL, -- JSON
    created_at   INTEGER NOT NULL,
    confirmed_at INTEGER,
    confirmed_by TEXT
) STRICT;
CREATE INDEX prompts_by_campaign ON prompts (campaign_id);

CREATE TABLE benches (
    name        TEXT PRIMARY KEY NOT NULL,
    stop_reason TEXT,   -- the latched emergency stop
    fitted_by   INTEGER -- the confirmed prompt that says which parts are fitted; null if nobody can be sure
) STRICT;

CREATE TABLE events (
    id   INTEGER PRIMARY KEY AUTOINCREMENT NOT NULL,
    kind TEXT NOT NULL,
    data TEXT NOT NULL -- JSON
) STRICT;
