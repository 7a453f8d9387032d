"""Small workbooks with markup that no writer would give on request."""

import io
import zipfile

import xlsxwriter

HEADER = ["Culture", "Week", "Larvae", "Pupae", "Adults"]
TABLE = [HEADER, ["a1", "0", "70", "35", "64"], ["a1", "2", "198", "4", "78"]]
_ODS_SPACES = " ".join(
    f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"' for name in ("office", "table", "text", "style")
)


def xlsx(path, more="", recalculates=False, edit=lambda xml: xml):
    """Write a workbook of `TABLE` and then the rows in `more`. Style 1 is bold, and style 2 shows 7 as 007."""
    with xlsxwriter.Workbook(plain := io.BytesIO()) as book:
        sheet = book.add_worksheet("Counts")
        for number, row in enumerate(TABLE):
            values = [int(cell) if cell.isdecimal() else cell for cell in row]
            sheet.write_row(number, 0, values, None if number else book.add_format({"bold": True}))
        book.add_worksheet("Spare").write_blank(0, 0, None, book.add_format({"num_format": "000"}))
    with zipfile.ZipFile(plain) as source, zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as copy:
        for name in source.namelist():
            xml = source.read(name).decode()
            if name.endswith("sheet1.xml"):
                xml = edit(xml.replace("</sheetData>", f"{more}</sheetData>"))
            copy.writestr(name, xml if recalculates else xml.replace(' fullCalcOnLoad="1"', ""))
    return path


def ods(path, rows, hidden=False, settings=""):
    style = f'<style:table-properties table:display="{str(not hidden).lower()}"/>'
    content = (
        f"<office:document-content {_ODS_SPACES}><office:automatic-styles>"
        f'<style:style style:name="ta1" style:family="table">{style}</style:style></office:automatic-styles>'
        f"<office:body><office:spreadsheet>{settings}"
        f'<table:table table:name="Counts" table:style-name="ta1">{"".join(rows)}'
        "</table:table></office:spreadsheet></office:body></office:document-content>"
    )
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr("content.xml", content)
    return path


def ods_row(cells, times=1):
    return f'<table:table-row table:number-rows-repeated="{times}">{cells}</table:table-row>'


def ods_cell(attributes, inner=""):
    return f"<table:table-cell {attributes}>{inner}</table:table-cell>"


def ods_number(value, times=1):
    return ods_cell(f'office:value-type="float" office:value="{value}" table:number-columns-repeated="{times}"')


def ods_text(markup):
    return ods_cell('office:value-type="string"', f"<text:p>{markup}</text:p>")


ODS_TABLE = [ods_row("".join(ods_number(c) if c.isdecimal() else ods_text(c) for c in row)) for row in TABLE]
