-- Where each enrolled phone takes Web Push. A row goes with its phone's token.

CREATE TABLE push_subscriptions (
    token_hash BLOB PRIMARY KEY REFERENCES tokens ON DELETE CASCADE,
    endpoint TEXT NOT NULL UNIQUE,
    public_key BLOB NOT NULL,
    secret BLOB NOT NULL
);
