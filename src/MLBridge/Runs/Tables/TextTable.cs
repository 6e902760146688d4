namespace MLBridge.Runs;

/// <summary>Reads the cells of a text table, in one pass.</summary>
internal static class TextTable
{
    public static Table Parse(string text, string path)
    {
        TextLayout layout = TextLayout.Detect(text)
            ?? throw UserText.Error(path, "it has no rows of numbers. Give one row a line, with commas, semicolons, tabs or spaces between the numbers.");

        // Rows may leave out their last cells, but not where spaces separate them: there any cell might be the missing one.
        string[] header = layout.Headings.LastOrDefault(heading => !heading.IsComment)?.Cells ?? [];
        int width = layout.Separator is ' ' or '\n' ? layout.Width : Math.Max(layout.Width, header.Length);
        int mostRows = text.AsSpan().Count('\n') + 2 - layout.FirstLine;
        double[] values = Table.Allocate(path, mostRows, width);
        int[] lines = new int[mostRows];
        Column[] columns = [.. Enumerable.Range(0, width).Select(_ => new Column())];

        var reader = new RecordReader(text, layout.Separator);
        int rows = 0;
        while (reader.Next())
        {
            if (reader.Line < layout.FirstLine || reader.IsComment || Repeats(reader, header))
            {
                continue;
            }

            if (reader.Count > width || (reader.Count < width && layout.Separator == ' '))
            {
                throw UserText.Error($"{path}:{reader.Line}", $"this row has {reader.Count} values, but the others have {width}. Give every row the same columns.");
            }

            for (int i = 0; i < width; i++)
            {
                ReadOnlySpan<char> cell = reader[i];
                NumberForm form = TextLayout.ParseCell(cell, out double value);
                columns[i].Note(rows, cell, form, value);
                values[(rows * width) + i] = form == NumberForm.None ? double.NaN : value;
            }

            lines[rows++] = reader.Line;
        }

        return new Table(path, values, rows, columns) { Lines = lines, Headings = layout.Headings, Separator = layout.Separator };
    }

    /// <summary>Whether a record is the header again, as in files joined end to end.</summary>
    private static bool Repeats(RecordReader reader, string[] header) =>
        reader.Count == header.Length && reader[reader.Count - 1].SequenceEqual(header[^1]) && !char.IsAsciiDigit(header[^1][0])
        && reader.Cells().AsSpan().SequenceEqual(header);
}
