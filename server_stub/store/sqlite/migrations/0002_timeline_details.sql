-- The typed event behind each entry, as JSON. Earlier entries have only their text.

ALTER TABLE timeline ADD COLUMN details TEXT;
