import contextlib
import csv
import datetime
import io
import random
import re
import zipfile

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mcclient.formats.text import FileError
from server_stub.admin import spreadsheet
from server_stub.admin.user_import import plan_import, plan_rows, score_header
from server_stub.config.errors import SetupError
from server_stub.rules.directory.account import Account

CLEAN = 'name,display name,roles,dispatcher\nDesk,Café desk,,yes\nUnit 7,,"fire,medic",no\n'
USERS = [
    Account("sip:desk@x", "Café desk", dispatcher=True),
    Account("sip:unit-7@x", "Unit 7", roles=("fire", "medic")),
]


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "users"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return plan_import(path, "x", [], **options).added

    return read


def workbook(*sheets, change=lambda book: None):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
    change(book)
    file = io.BytesIO()
    book.save(file)
    return file.getvalue()


FORMS = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252")},
    "old Mac": CLEAN.replace("\n", "\r"),
    "title": '"Staff" of the city, 2030\n\n,,,\n' + CLEAN,
    "empty rows": CLEAN.replace("\n", "\n,,,\n\n"),
    "pasted twice": CLEAN.replace("Unit", CLEAN.splitlines()[0] + "\nUnit"),
    "semicolons": "sep=;\nNAME;Display_Name;Role;Dispatcher (y/n)\n"
    "Desk;Café desk;;WAHR\nUnit 7;;fire, medic;FALSCH",
    "tabs": "\tdispatcher\tName\tdisplayName\troles\n"
    "\t1\tDesk\tCafe\u0301 desk\n\t0\tUnit 7\t\tfire;medic\n",
    "padded": 'name , display name, roles, dispatcher,\n Desk , "Café\xa0desk" , , TRUE,\n'
    'Unit 7, , "fire\nmedic" \n',
    "workbook": workbook(
        [["Name", "The user's name"]],
        [
            ["Staff"],
            [],
            [None, "Name", "Display name", "Roles", "Dispatcher", "Hired"],
            [None, "Desk", "Café desk", None, True, datetime.date(2020, 1, 1)],
            [],
            [None, "Unit 7", None, "fire\nmedic", 0],
        ],
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_files_as_people_save_them(read, form):
    assert read(FORMS[form]) == USERS


def test_a_named_encoding_is_used(read):
    assert read("name\nЯн\n".encode("cp1251"), encoding="cp1251")[0].id == "sip:ян@x"


def test_rights_and_priority(read):
    (user,) = read("name;Organization;allow;deny;max priority\na;Rail;Edit labels;alert;150,0")
    assert (user.organisation, user.max_priority) == ("Rail", 150)
    assert (user.allow, user.deny) == (("edit-labels",), ("alert",))


def test_numbers_in_a_workbook_are_read_as_they_show(read):
    def pad(book):
        book.worksheets[0]["A2"].number_format = "000"

    users = read(workbook([["name"], [7], [12.0]], change=pad))
    assert [user.display_name for user in users] == ["007", "12"]


MISTAKES = {
    'no header row with a column called "name"': "alice,fire\n",
    "no users below": "name\n",
    "row 4: The name is empty": "title\nname,roles\n\n,fire\n",
    "row 3: Row 2 is sip:jose@x too": "name\nJosé\njose\n",
    "row 2: \"dispatcher\" must be yes or no, not '?'. Also look at rows 3, 4": (
        "name,dispatcher\na,?\nb,?\nc,?\n"
    ),
    "row 2: 'medic' is in a column with no header": "name,roles\na,fire,medic\n",
    "row 2: a quotation mark is not closed": 'name,roles\na,"fire\nb,medic\n',
    "row 3: a quotation mark": 'name\na\n"b\n' + "someone\n" * 20_000,
    'Did you mean "dispatcher"': "name,dispacher\na,yes\n",
    '"role" and "Roles" mean the same': "name,role,Roles\na,b,c\n",
    'the nearest is "locate"': "name,allow\na,location\n",
    "from 0 to 255": "name,max priority\na,256\n",
    'row 3: "Total" looks like a sum': "name\na\nTotal\n",
    "old .xls": b"\xd0\xcf\x11\xe0" + bytes(100),
    "damaged": FORMS["workbook"][:-200],
    "both hold a table": workbook([["name"], ["a"]], [["name"], ["b"]]),
    "holds a date": workbook([["name"], [datetime.date(2020, 3, 1)]]),
    "holds the error #N/A": workbook([["name", "roles"], ["a", "#N/A"]]),
    'row 3: The column "dispatcher" holds a formula': workbook(
        [["name", "dispatcher"], ["a"], ["b", "=1=1"]]
    ),
}


@pytest.mark.parametrize("message", MISTAKES)
def test_a_mistake_is_named(read, message):
    with pytest.raises(SetupError, match=re.escape(message)):
        read(MISTAKES[message])


def test_a_workbook_that_unpacks_hugely_is_refused(read):
    file = io.BytesIO()
    with (
        zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        archive.open("xl/sharedStrings.xml", "w") as entry,
    ):
        for _ in range(spreadsheet.MAX_UNPACKED_BYTES // 2**20 + 1):
            entry.write(bytes(2**20))
    with pytest.raises(SetupError, match="unpacks to more than"):
        read(file.getvalue())


WORDS = st.lists(st.text("aZé9,;|\"'=\\", min_size=1, max_size=6), min_size=1, max_size=3)


@settings(derandomize=True, deadline=None)
@given(st.lists(WORDS.map(" ".join), min_size=1, max_size=5), st.sampled_from(",;\t|"))
def test_whatever_a_csv_writer_wrote_is_read_back(texts, separator):
    file = io.StringIO()
    writer = csv.writer(file, delimiter=separator, lineterminator="\n")
    writer.writerows([("name", "display name"), *enumerate(texts)])
    plan = plan_rows(spreadsheet.parse_csv(file.getvalue(), score_header), "x", [])
    assert [user.display_name for user in plan.added] == texts


@pytest.mark.parametrize("form", ["clean", "utf-16", "workbook"])
def test_a_damaged_file_is_read_or_refused_plainly(read, form):
    original = FORMS[form].encode() if form == "clean" else FORMS[form]
    chance = random.Random(2)
    for _ in range(60):
        content = bytearray(original)
        for _ in range(chance.randint(1, 4)):
            content[chance.randrange(len(content))] = chance.choice(b'",;\n\x00\xffa')
        with contextlib.suppress(SetupError, FileError):
            assert all(user.id.endswith("@x") for user in read(bytes(content)))
