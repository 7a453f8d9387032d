"""The lab file's tables, as one migration for each format. Never edit a released migration: add the next below it."""

from collections.abc import Iterable

from sqlite_utils import Database, Migrations

from lpa_desk.protocol.fields import Field

APPLICATION_ID = 0x4C504131  # "LPA1"
FORMAT_VERSION = 3

migrations = Migrations("lpa-desk")


@migrations(name="format-1")
def _format_1(db: Database) -> None:
    # Key columns come first: otherwise SQLite 3.40 reports false damage in a WITHOUT ROWID table.
    census_columns = """
        culture_id INTEGER NOT NULL REFERENCES culture,
        day INTEGER NOT NULL CHECK (day >= 0),
        event_id INTEGER NOT NULL REFERENCES event,
        status TEXT NOT NULL CHECK (status IN ('counted', 'done', 'missed', 'void')),
        date TEXT,
        L INTEGER CHECK (L >= 0),
        P INTEGER CHECK (P >= 0),
        A INTEGER CHECK (A >= 0),
        dead INTEGER CHECK (dead >= 0),
        L_regulated INTEGER CHECK (L_regulated >= 0),
        P_regulated INTEGER CHECK (P_regulated >= 0),
        A_regulated INTEGER CHECK (A_regulated >= 0),
        L_returned INTEGER CHECK (L_returned >= 0),
        P_returned INTEGER CHECK (P_returned >= 0),
        A_returned INTEGER CHECK (A_returned >= 0),
        flour_g REAL CHECK (flour_g > 0),
        deviated INTEGER NOT NULL,
        note TEXT NOT NULL,
        technician TEXT NOT NULL,
        instruction_id INTEGER REFERENCES instruction,
        protocol_id INTEGER REFERENCES protocol,
        import_id INTEGER REFERENCES import"""
    tables = f"""
        CREATE TABLE lab (token TEXT NOT NULL, second_backup_folder TEXT) STRICT;
        CREATE TABLE event (
            id INTEGER PRIMARY KEY,
            at TEXT NOT NULL,
            who TEXT NOT NULL,
            action TEXT NOT NULL,
            reason TEXT NOT NULL
        ) STRICT;
        CREATE TABLE import (
            id INTEGER PRIMARY KEY,
            source TEXT NOT NULL,
            sha256 TEXT NOT NULL,
            reading TEXT NOT NULL,
            censuses INTEGER NOT NULL,
            undone INTEGER NOT NULL DEFAULT 0,
            event_id INTEGER NOT NULL REFERENCES event
        ) STRICT;
        CREATE TABLE experiment (
            id INTEGER PRIMARY KEY,
            name TEXT NOT NULL,
            parameters TEXT NOT NULL,
            start_date TEXT,
            weeks INTEGER,
            interval_days INTEGER NOT NULL CHECK (interval_days > 0),
            simulated INTEGER NOT NULL,
            running INTEGER NOT NULL,
            import_id INTEGER REFERENCES import,
            withdrawn INTEGER NOT NULL DEFAULT 0
        ) STRICT;
        CREATE TABLE treatment (
            id INTEGER PRIMARY KEY,
            experiment_id INTEGER NOT NULL REFERENCES experiment,
            name TEXT NOT NULL,
            start_L INTEGER,
            start_P INTEGER,
            start_A INTEGER,
            import_id INTEGER REFERENCES import,
            withdrawn INTEGER NOT NULL DEFAULT 0
        ) STRICT;
        CREATE TABLE protocol (
            id INTEGER PRIMARY KEY,
            treatment_id INTEGER NOT NULL REFERENCES treatment,
            from_day INTEGER NOT NULL,
            body TEXT NOT NULL,
            event_id INTEGER NOT NULL REFERENCES event
        ) STRICT;
        CREATE INDEX protocol_by_treatment ON protocol (treatment_id);
        CREATE TABLE culture (
            id INTEGER PRIMARY KEY,
            treatment_id INTEGER NOT NULL REFERENCES treatment,
            name TEXT NOT NULL,
            end_reason TEXT,
            import_id INTEGER REFERENCES import,
            withdrawn INTEGER NOT NULL DEFAULT 0
        ) STRICT;
        CREATE INDEX culture_by_name ON culture (name);
        CREATE TABLE instruction (
            id INTEGER PRIMARY KEY,
            culture_id INTEGER NOT NULL REFERENCES culture,
            day INTEGER NOT NULL,
            body TEXT NOT NULL
        ) STRICT;
        CREATE TABLE census ({census_columns}, PRIMARY KEY (culture_id, day)) STRICT, WITHOUT ROWID;
        CREATE INDEX census_unfinished ON census (culture_id, day) WHERE status = 'counted';
        CREATE TABLE census_history (
            {census_columns}, PRIMARY KEY (culture_id, day, event_id)
        ) STRICT, WITHOUT ROWID;
        CREATE TABLE edit (
            id INTEGER PRIMARY KEY,
            event_id INTEGER NOT NULL REFERENCES event,
            table_name TEXT NOT NULL,
            row_id INTEGER NOT NULL,
            old TEXT,
            new TEXT NOT NULL
        ) STRICT;
        CREATE INDEX edit_by_row ON edit (table_name, row_id);
        CREATE TABLE saved (
            id INTEGER PRIMARY KEY,
            kind TEXT NOT NULL,
            name TEXT NOT NULL,
            body TEXT NOT NULL,
            event_id INTEGER NOT NULL REFERENCES event
        ) STRICT;
        CREATE VIEW tidy_census AS
            SELECT experiment.name AS experiment, experiment.simulated, treatment.name AS treatment,
                culture.name AS culture, day / 7.0 AS week, day * 1.0 / interval_days AS step, census.*
            FROM census
            JOIN culture ON culture.id = culture_id
            JOIN treatment ON treatment.id = treatment_id
            JOIN experiment ON experiment.id = experiment_id
            WHERE status != 'void'"""
    for statement in tables.split(";"):
        db.execute(statement)
    append_only = ["event", "protocol", "instruction", "census_history", "edit", "saved"]
    never_deleted = [*append_only, "import", "experiment", "treatment", "culture", "census"]
    for verb, names in (("UPDATE", append_only), ("DELETE", never_deleted)):
        for name in names:
            db.execute(
                f"CREATE TRIGGER {name}_no_{verb.lower()} BEFORE {verb} ON {name} "
                "BEGIN SELECT RAISE(ABORT, 'a lab file keeps its history'); END"
            )
    db.execute("INSERT INTO lab (token) VALUES (hex(randomblob(3)))")
    db.execute(f"PRAGMA application_id = {APPLICATION_ID}")
    db.execute("PRAGMA user_version = 1")


@migrations(name="format-2")
def _format_2(db: Database) -> None:
    """Add how each census was entered and which rules were applied, shifts, factors, and treatments' parameters."""
    refuse = "BEGIN SELECT RAISE(ABORT, 'a lab file keeps its history'); END"
    db.execute(
        """CREATE TABLE shift (
            id INTEGER PRIMARY KEY,
            experiment_id INTEGER NOT NULL REFERENCES experiment,
            from_day INTEGER NOT NULL,
            days INTEGER NOT NULL,
            event_id INTEGER NOT NULL REFERENCES event
        ) STRICT"""
    )
    db.execute(
        """CREATE TABLE factor (
            id INTEGER PRIMARY KEY,
            culture_id INTEGER NOT NULL REFERENCES culture,
            name TEXT NOT NULL,
            value TEXT NOT NULL,
            event_id INTEGER NOT NULL REFERENCES event
        ) STRICT"""
    )
    db.execute("ALTER TABLE treatment ADD COLUMN parameters TEXT")
    for table in ("shift", "factor"):
        for verb in ("UPDATE", "DELETE"):
            db.execute(f"CREATE TRIGGER {table}_no_{verb.lower()} BEFORE {verb} ON {table} {refuse}")
    # A format 1 instruction wrote down each sum that it worked, and so shows which rules were applied. Where a
    # correction has since supplied or withdrawn a count, the regulated state no longer follows it: that stays NULL.
    applied = """
        SELECT (
            SELECT json_group_array(sums.key) FROM json_each(json_object(
                'larval-adjustment', 'Larval factor =*', 'adult-mortality', 'Survivors = (1 *',
                'recruitment', 'Recruits = * pupae last time*', 'in-box', 'In-box:*', 'out-box', 'Out-box:*',
                'stock-replacement', 'Stock replacement is due*'
            )) AS sums
            WHERE EXISTS (SELECT 1 FROM json_each(body, '$.working') AS line WHERE line.value GLOB sums.value)
        )
        FROM instruction WHERE id = instruction_id
            AND (L IS NULL) = (json_extract(body, '$.counted[0]') IS NULL)
            AND (A IS NULL) = (json_extract(body, '$.counted[2]') IS NULL)
            AND (dead IS NULL) = (json_extract(body, '$.counted[3]') IS NULL)"""
    # Format 1 did not tell the bench from paper, so for those censuses that stays NULL too.
    entered = """CASE
        WHEN import_id IS NOT NULL THEN 'import'
        WHEN instruction_id IS NULL AND status = 'done' AND protocol_id IS NOT NULL
            THEN iif(date > date('now', 'localtime'), 'planned', 'set-up') END"""
    db.execute("DROP TRIGGER census_history_no_update")
    for table in ("census", "census_history"):
        db.execute(f"ALTER TABLE {table} ADD COLUMN entered TEXT")
        db.execute(f"ALTER TABLE {table} ADD COLUMN applied TEXT")
        db.execute(f"UPDATE {table} SET entered = {entered}, applied = ({applied})")
    db.execute(f"CREATE TRIGGER census_history_no_update BEFORE UPDATE ON census_history {refuse}")
    db.execute("PRAGMA user_version = 2")


@migrations(name="format-3")
def _format_3(db: Database) -> None:
    """Add the lab's own fields, notes and values for a whole day, and what copies and merges need."""
    for table in ("experiment", "census", "census_history"):
        db.execute(f"ALTER TABLE {table} ADD COLUMN fields TEXT")
    db.execute(
        """CREATE TABLE day_entry (
            id INTEGER PRIMARY KEY,
            date TEXT NOT NULL,
            field TEXT,
            value ANY NOT NULL,
            withdrawn INTEGER NOT NULL,
            event_id INTEGER NOT NULL REFERENCES event
        ) STRICT"""
    )
    db.execute("CREATE INDEX day_entry_by_date ON day_entry (date)")
    for column in ("home", "copy_of", "copied_at"):
        db.execute(f"ALTER TABLE lab ADD COLUMN {column} TEXT")
    db.execute(
        """CREATE TABLE merge (
            id INTEGER PRIMARY KEY,
            source TEXT NOT NULL,
            records INTEGER NOT NULL,
            held TEXT,
            first_event_id INTEGER NOT NULL REFERENCES event,
            last_event_id INTEGER NOT NULL REFERENCES event,
            undone INTEGER NOT NULL DEFAULT 0
        ) STRICT"""
    )
    for table, verbs in (("day_entry", ("UPDATE", "DELETE")), ("merge", ("DELETE",))):
        for verb in verbs:
            db.execute(
                f"CREATE TRIGGER {table}_no_{verb.lower()} BEFORE {verb} ON {table} "
                "BEGIN SELECT RAISE(ABORT, 'a lab file keeps its history'); END"
            )
    db.execute("PRAGMA user_version = 3")


def tidy_census_view(fields: Iterable[Field]) -> str:
    """Return the SQL that makes the `tidy_census` view, with a column for each of the lab's own fields."""
    own_columns = "".join(f", ({_value_of(field)}) AS " + _quoted(field.column, '"') for field in fields)
    return f"""CREATE VIEW tidy_census AS
        SELECT experiment.name AS experiment, experiment.simulated, treatment.name AS treatment,
            culture.name AS culture, day / 7.0 AS week, day * 1.0 / interval_days AS step, census.*{own_columns}
        FROM census
        JOIN culture ON culture.id = culture_id
        JOIN treatment ON treatment.id = treatment_id
        JOIN experiment ON experiment.id = experiment_id
        WHERE status != 'void'"""


def _value_of(field: Field) -> str:
    name = _quoted(field.name, "'")
    if field.per == "census":
        return f"SELECT value FROM json_each(census.fields) WHERE key = {name}"
    return (
        "SELECT iif(day_entry.withdrawn, NULL, value) FROM day_entry "
        f"WHERE day_entry.date = census.date AND field = {name} ORDER BY day_entry.id DESC LIMIT 1"
    )


def _quoted(text: str, mark: str) -> str:
    """Return a user's text as an SQL string or name. A view cannot take parameters."""
    return mark + text.replace(mark, mark * 2) + mark
