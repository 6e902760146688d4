using System.IO.Compression;
using System.Security;
using MLBridge.Text;

namespace MLBridge.Tables;

/// <summary>Writes a table as the smallest .xlsx workbook that spreadsheets open: one sheet, and no styles.</summary>
internal static class WorkbookWriter
{
    /// <summary>The size of a sheet in Excel.</summary>
    private const int MostRows = 1_048_576;
    private const int MostColumns = 16_384;

    private const string Schemas = "http://schemas.openxmlformats.org";
    private const string Relations = Schemas + "/officeDocument/2006/relationships";
    private const string Spreadsheet = Schemas + "/spreadsheetml/2006/main";
    private const string MediaType = "application/vnd.openxmlformats-";

    public static void RequireFits(string path, int rows, int columns)
    {
        if (rows >= MostRows || columns > MostColumns)
        {
            throw UserText.Error(
                path,
                $"a sheet holds at most {MostRows} rows and {MostColumns} columns. Write .csv or .npy instead."
            );
        }
    }

    public static void Write(Stream stream, string[] columns, double[,] rows, TextColumn? ids = null)
    {
        using var zip = new ZipArchive(stream, ZipArchiveMode.Create, leaveOpen: true);
        void Add(string name, string xml)
        {
            using var writer = new StreamWriter(zip.CreateEntry(name).Open());
            writer.Write(xml);
        }

        Add(
            "[Content_Types].xml",
            $"""
            <Types xmlns="{Schemas}/package/2006/content-types">
            <Default Extension="rels" ContentType="{MediaType}package.relationships+xml"/>
            <Override PartName="/xl/workbook.xml" ContentType="{MediaType}officedocument.spreadsheetml.sheet.main+xml"/>
            <Override PartName="/xl/worksheets/sheet1.xml"
              ContentType="{MediaType}officedocument.spreadsheetml.worksheet+xml"/>
            </Types>
            """
        );
        Add("_rels/.rels", Relation("officeDocument", "xl/workbook.xml"));
        Add("xl/_rels/workbook.xml.rels", Relation("worksheet", "worksheets/sheet1.xml"));
        Add(
            "xl/workbook.xml",
            $"""
            <workbook xmlns="{Spreadsheet}" xmlns:r="{Relations}">
            <sheets><sheet name="Sheet1" sheetId="1" r:id="rId1"/></sheets>
            </workbook>
            """
        );

        using var sheet = new StreamWriter(
            zip.CreateEntry("xl/worksheets/sheet1.xml", CompressionLevel.Fastest).Open()
        );
        WriteSheet(sheet, columns, rows, ids);
    }

    private static void WriteSheet(StreamWriter sheet, string[] columns, double[,] rows, TextColumn? ids)
    {
        sheet.Write($"""<worksheet xmlns="{Spreadsheet}"><sheetData><row r="1">""");
        sheet.Write(ids is null ? "" : TextCell(ids.Name));
        sheet.Write(string.Concat(columns.Select(TextCell)));
        for (int row = 0; row < rows.GetLength(0); row++)
        {
            sheet.Write($"""</row><row r="{row + 2}">""");
            sheet.Write(ids is null ? "" : TextCell(ids.Cells[row]));
            for (int column = 0; column < columns.Length; column++)
            {
                // A sheet has no number for infinity.
                string digits = NumberText.Format(rows[row, column]);
                sheet.Write(double.IsFinite(rows[row, column]) ? $"<c><v>{digits}</v></c>" : TextCell(digits));
            }
        }

        sheet.Write("</row></sheetData></worksheet>");
    }

    private static string TextCell(string text) =>
        $"""<c t="inlineStr"><is><t>{SecurityElement.Escape(UserText.Printable(text))}</t></is></c>""";

    private static string Relation(string type, string target) =>
        $"""
            <Relationships xmlns="{Schemas}/package/2006/relationships">
            <Relationship Id="rId1" Type="{Relations}/{type}" Target="{target}"/>
            </Relationships>
            """;
}
