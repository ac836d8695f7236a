-- Version 1 of server.sqlite. Columns named "body" hold JSON.

CREATE TABLE accounts (
    id TEXT PRIMARY KEY,
    body TEXT NOT NULL
);

-- A user has one profile token, and one more for each enrolled phone.
CREATE TABLE tokens (
    hash BLOB PRIMARY KEY,
    user TEXT NOT NULL REFERENCES accounts ON DELETE CASCADE,
    kind TEXT NOT NULL CHECK (kind IN ('profile', 'phone', 'enrolment')),
    expires_s REAL
);
CREATE INDEX tokens_by_user ON tokens (user);

CREATE TABLE audit (
    id INTEGER PRIMARY KEY,
    time_s REAL NOT NULL,
    actor TEXT NOT NULL,
    action TEXT NOT NULL,
    subject TEXT NOT NULL,
    detail TEXT NOT NULL
);

CREATE TABLE labels (
    name TEXT PRIMARY KEY,
    body TEXT NOT NULL
);

CREATE TABLE partners (
    system TEXT PRIMARY KEY,
    body TEXT NOT NULL
);

-- A row outlives its group for as long as the group's messages are kept.
CREATE TABLE groups (
    id TEXT PRIMARY KEY,
    body TEXT NOT NULL,
    criteria TEXT,
    ended_s REAL,
    -- After a restore, messages are numbered from above this.
    skip_to INTEGER NOT NULL DEFAULT 0
);

CREATE TABLE messages (
    group_id TEXT NOT NULL,
    number INTEGER NOT NULL,
    message_id TEXT NOT NULL,
    body TEXT NOT NULL,
    PRIMARY KEY (group_id, number),
    UNIQUE (group_id, message_id)
);

CREATE TABLE files (
    id TEXT PRIMARY KEY,
    group_id TEXT NOT NULL,
    owner TEXT NOT NULL,
    size INTEGER NOT NULL,
    sha256 TEXT NOT NULL,
    created_s REAL NOT NULL,
    complete INTEGER NOT NULL DEFAULT 0,
    message_number INTEGER
);

CREATE TABLE timeline (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    time_s REAL NOT NULL,
    group_id TEXT NOT NULL,
    group_name TEXT NOT NULL,
    kind TEXT NOT NULL,
    user TEXT,
    name TEXT NOT NULL,
    text TEXT NOT NULL,
    recording TEXT
);
CREATE INDEX timeline_by_group ON timeline (group_id, id);
