-- The typed event behind each entry, as JSON. Earlier entries have only their text.

ALTER TABLE timeline ADD COLUMN details TEXT;

-- A group that could not be restored. Nobody ended it, so its alert is not known to be over.

ALTER TABLE groups ADD COLUMN set_aside INTEGER NOT NULL DEFAULT 0;
