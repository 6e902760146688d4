using System.Globalization;
using System.Text;
using ExcelDataReader;
using MLBridge.Platform;
using MLBridge.Text;

namespace MLBridge.Tables;

/// <summary>
/// Reads a sheet of an .xlsx workbook. It is spelt out as tab-separated text with a line for each row, so that titles,
/// headers and labels follow the rules of any other table.
/// </summary>
internal static class Workbook
{
    private const string Separators = "\t\n";

    /// <summary>Text is held twice while it is built, at two bytes a letter.</summary>
    private const int BytesPerLetter = 4;

    public static bool IsIn(Archive archive) =>
        archive.Entries.Any(entry => entry.FullName.StartsWith("xl/", StringComparison.OrdinalIgnoreCase));

    /// <param name="archive">The file.</param>
    /// <param name="wanted">The name of the sheet, which is needed if several hold numbers.</param>
    public static Table Parse(Archive archive, string? wanted)
    {
        string path = archive.Path;
        var names = new List<string>();
        var tables = new List<(string Name, string Text)>();
        foreach ((string name, string? text) in Sheets(archive, wanted))
        {
            names.Add(name);
            if (text is not null && (wanted is not null || TextLayout.Detect(text, Separators) is not null))
            {
                // Only the first is read, so the others' text need not be kept.
                tables.Add((name, tables.Count == 0 ? text : ""));
            }
        }

        return tables switch
        {
            [var only] => TextTable.Parse(only.Text, path, Separators),
            [] when wanted is not null => throw UserText.Error(
                path,
                $"it has no sheet {UserText.Quote(wanted)}. Give one of {NameText.List(names, ", ")}."
            ),
            [] => throw UserText.Error(
                path,
                "no sheet has rows of numbers. Give one point a row, and one number a cell."
            ),
            _ => throw UserText.Error(
                path,
                $"the sheets {NameText.List(tables.Select(table => table.Name), ", ")} all hold numbers. "
                    + "Name one with 'sheet' in the config, or save it alone."
            ),
        };
    }

    /// <summary>Every sheet, with the text of the one that is wanted, or else of those that are visible.</summary>
    private static IEnumerable<(string Name, string? Text)> Sheets(Archive archive, string? wanted)
    {
        // The library asks for a Windows code page as it starts, whatever the format.
        Encoding.RegisterProvider(CodePagesEncodingProvider.Instance);
        using IExcelDataReader reader = Guarded(archive, () =>
            ExcelReaderFactory.CreateOpenXmlReader(archive.OpenPacked())
        );
        for (bool more = reader.ResultsCount > 0; more; more = Guarded(archive, reader.NextResult))
        {
            string name = reader.Name ?? "";
            bool read = wanted is null
                ? reader.VisibleState is null or "visible"
                : name.Trim().Equals(wanted, StringComparison.OrdinalIgnoreCase);
            yield return (name, read ? Guarded(archive, () => AsText(reader, archive.Path)) : null);
        }
    }

    /// <summary>The library has no one exception for a workbook that makes no sense.</summary>
    private static T Guarded<T>(Archive archive, Func<T> step)
    {
        try
        {
            return step();
        }
        catch (Exception error) when (error is not (InputException or OutOfMemoryException))
        {
            throw UserText.Error(
                archive.Path,
                "it is a workbook that cannot be read. Save it again as .xlsx or .csv.",
                error
            );
        }
    }

    private static string AsText(IExcelDataReader reader, string path)
    {
        Table.RequireSize(path, reader.RowCount, Math.Max(reader.FieldCount, 1));
        var text = new StringBuilder();
        int filled = 0;
        int checkedLength = 0;
        while (reader.Read())
        {
            for (int column = 0; column < reader.FieldCount; column++)
            {
                string cell = CellText(reader, column);
                text.Append(column == 0 ? "" : "\t").Append(cell);
                filled = cell == "" ? filled : text.Length;

                // Cells can share one long string, so the text may be far larger than the file.
                if (text.Length > checkedLength + (checkedLength / 8))
                {
                    checkedLength = text.Length;
                    InputLimits.RequireUnpackedSize(path, checkedLength, InputLimits.TableBytes);
                    InputLimits.RequireMemory(path, (long)BytesPerLetter * checkedLength);
                }
            }

            text.Append('\n');
        }

        return text.ToString(0, filled);
    }

    private static string CellText(IExcelDataReader reader, int column) =>
        reader.GetValue(column) switch
        {
            null => "",
            double number => NumberText.Format(number),
            DateTime date => date.ToString(
                date.TimeOfDay == TimeSpan.Zero ? "yyyy-MM-dd" : "s",
                CultureInfo.InvariantCulture
            ),
            string words => Quoted(words.ReplaceLineEndings(" ").Replace('\t', ' ').Trim()),
            var other => Convert.ToString(other, CultureInfo.InvariantCulture) ?? "",
        };

    private static string Quoted(string words) => words.StartsWith('"') ? $"\"{words.Replace("\"", "\"\"")}\"" : words;
}
