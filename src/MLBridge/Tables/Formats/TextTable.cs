using System.Text.RegularExpressions;
using MLBridge.Platform;
using MLBridge.Text;

namespace MLBridge.Tables;

/// <summary>
/// Reads the cells of a text table. The text is kept, and read again where a cell's spelling matters.
/// </summary>
internal sealed partial class TextTable
{
    /// <summary>More lines than this, below the data, are not a summary of it.</summary>
    private const int LongestSummary = 8;

    /// <summary>The most lines of names and units that are looked for again further down.</summary>
    private const int LongestHeader = 8;

    private readonly string text;
    private readonly string path;
    private readonly TextLayout layout;
    private readonly Heading[] stated;
    private readonly int width;
    private readonly int summaryLine;

    /// <summary>The lines among the rows that hold no number and so may be headers, each by its text.</summary>
    private readonly Dictionary<string, Heading> linesOfWords = [];

    private TextTable(string text, string path, TextLayout layout)
    {
        this.text = text;
        this.path = path;
        this.layout = layout;
        stated = [.. layout.Headings.Where(heading => !heading.IsComment).TakeLast(LongestHeader)];

        // Rows may leave out their last cells, but not where spaces separate them: there any might be the missing one.
        Heading? names =
            stated is [.., var above, var last] && Header.LooksLikeUnits(last) && above.Cells.Length > last.Cells.Length
                ? above
                : stated.LastOrDefault();
        width = layout.Separator is ' ' or '\n' ? layout.Width : Math.Max(layout.Width, names?.Cells.Length ?? 0);
        summaryLine = FindSummary();
    }

    /// <param name="text">The text, with \n between lines.</param>
    /// <param name="path">The file, as messages name it.</param>
    /// <param name="separators">Those to consider.</param>
    public static Table Parse(string text, string path, string separators = TextLayout.AllSeparators)
    {
        TextLayout layout = TextLayout.Detect(text, separators)
            ?? throw UserText.Error(
                path,
                "it has no rows of numbers. "
                    + "Give one row a line, with commas, semicolons, tabs or spaces between the numbers."
            );
        return Parse(text, path, layout);
    }

    /// <summary>Reads text whose layout is known.</summary>
    public static Table Parse(string text, string path, TextLayout layout) => new TextTable(text, path, layout).Read();

    private Table Read()
    {
        int mostRows = text.AsSpan().TrimEnd().Count('\n') + 2 - layout.FirstLine;
        double[,] values = Table.Allocate(path, mostRows, width);
        int[] lines = new int[mostRows];
        Column[] columns = [.. Enumerable.Range(0, width).Select(_ => new Column())];
        var commentedOut = new List<int>();
        var marked = new List<int>();

        int rows = 0;
        foreach (RecordReader record in Records())
        {
            RememberIfWords(record);
            if (record.IsComment)
            {
                if (LooksLikeARow(record))
                {
                    commentedOut.Add(record.Line);
                }

                continue;
            }

            if (record.Count > width || (record.Count < width && layout.Separator == ' '))
            {
                throw UserText.Error(
                    $"{path}:{record.Line}",
                    $"this row has {record.Count} values, but the others have {width}. Give every row the same columns."
                );
            }

            for (int i = 0; i < width; i++)
            {
                ReadOnlySpan<char> cell = record[i];
                NumberForm form = TextLayout.ParseCell(cell, out double value);
                columns[i].Note(rows, cell, form);
                values[rows, i] = form == NumberForm.None ? double.NaN : value;
            }

            if (record.HasMarkedLabel)
            {
                marked.Add(record.Line);
            }

            lines[rows++] = record.Line;
        }

        List<TableNote> notes = [.. Notes(commentedOut, marked, new ArraySegment<int>(lines, 0, rows))];
        var table = new Table(path, values, rows, columns)
        {
            Lines = lines,
            RawHeadings = layout.Headings,
            Separator = layout.Separator,
            StatedRoles = layout.StatedRoles,
            TextSource = column => Rows().Select(record => record.Unquoted(column).ToString()),
            ColumnsSource = chosen => Texts(chosen, rows),
            Notes = notes,
        };
        TableNote?[] doubts = [.. linesOfWords.Values.Select(line => HeaderChange.Judge(line, table))];
        notes.AddRange(doubts.OfType<TableNote>().Take(1));
        return table;
    }

    /// <summary>The one reader, at each comment and each row of data in turn.</summary>
    private IEnumerable<RecordReader> Records()
    {
        var reader = new RecordReader(text, layout.Separator, layout.Labels);
        while (reader.Next() && reader.Line < summaryLine)
        {
            if (reader.IsComment || (reader.Line >= layout.FirstLine && !RepeatsAHeading(reader)))
            {
                yield return reader;
            }
        }
    }

    private IEnumerable<RecordReader> Rows() => Records().Where(record => !record.IsComment);

    /// <summary>The cells of some columns, in one pass. Equal cells share a string.</summary>
    private string[][] Texts(int[] chosen, int rows)
    {
        string[][] cells = Array.ConvertAll(chosen, _ => new string[rows]);
        var known = new HashSet<string>().GetAlternateLookup<ReadOnlySpan<char>>();
        foreach ((int row, RecordReader record) in Rows().Index())
        {
            for (int i = 0; i < chosen.Length; i++)
            {
                ReadOnlySpan<char> cell = record.Unquoted(chosen[i]);
                known.Add(cell);
                known.TryGetValue(cell, out cells[i][row]!);
            }
        }

        return cells;
    }

    private void RememberIfWords(RecordReader record)
    {
        if (
            record.Line > layout.FirstLine
            && HoldsNoNumber(record)
            && record.Cells() is var cells
            && TextLayout.AreWords(cells)
        )
        {
            linesOfWords.TryAdd(string.Join('\n', cells), new Heading(record.Line, cells, record.IsComment));
        }
    }

    /// <summary>It is asked of every row, so it goes by a cell's first and last signs, and parses nothing.</summary>
    private static bool HoldsNoNumber(RecordReader record)
    {
        for (int i = 0; i < record.Count; i++)
        {
            if (record[i].TrimStart("+-−.") is [>= '0' and <= '9', ..] and [.., >= '0' and <= '9' or '.'])
            {
                return false;
            }
        }

        return true;
    }

    private bool LooksLikeARow(RecordReader comment) =>
        comment.Count == width
        && comment.Cells().Count(cell => TextLayout.ParseCell(cell, out _) != NumberForm.None) > width / 2;

    private IEnumerable<TableNote> Notes(List<int> commentedOut, List<int> marked, ArraySegment<int> lines)
    {
        string file = Path.GetFileName(path);
        if (commentedOut.Count > 0)
        {
            yield return TableNote.Warning(
                $"{file}: {commentedOut.Count} rows are left out as comments, the first on line {commentedOut[0]}. "
                    + "If the mark is part of a label, put the label in quotes."
            );
        }

        if (marked.Count > 0 && marked.Count < lines.Count)
        {
            yield return TableNote.Warning(
                $"{file}: {marked.Count} rows are taken although their labels start with a comment mark, the first on "
                    + $"line {marked[0]}. To leave one out, put a space after the mark."
            );
        }

        // In a single column, a missing value leaves nothing to tell its row from an empty line.
        int Step(int row) => lines[row] - lines[row - 1];
        IEnumerable<int> laterRows = Enumerable.Range(0, lines.Count).Skip(1);
        int gap = width == 1 ? laterRows.FirstOrDefault(row => Step(row) > 1) : 0;
        if (gap > 0 && laterRows.Any(row => Step(row) == 1))
        {
            yield return TableNote.Warning(
                $"{file}: {lines[^1] - lines[0] + 1 - lines.Count} lines among the rows hold no value "
                    + "and are left out, "
                    + $"the first being line {lines[gap - 1] + 1}."
            );
        }

        if (summaryLine < int.MaxValue)
        {
            yield return TableNote.Warning(
                $"{file}: the lines from {summaryLine} on are left out, as a summary of the rows above."
            );
        }
    }

    /// <summary>Whether a record is the header or its units again, as in files joined end to end.</summary>
    private bool RepeatsAHeading(RecordReader record)
    {
        bool holdsNoNumber = HoldsNoNumber(record);
        foreach (Heading heading in stated)
        {
            string[] cells = heading.Cells;
            bool endsAlike = record.Count == cells.Length && record[record.Count - 1].SequenceEqual(cells[^1]);
            bool repeats = holdsNoNumber
                ? HeaderChange.AreAlike(record.Cells(), cells)
                : endsAlike && record.Cells().AsSpan().SequenceEqual(cells);
            if (repeats)
            {
                return true;
            }
        }

        return false;
    }

    /// <summary>
    /// The first of some last lines that are labelled Total, Mean, SD and so on; past the end if there are none.
    /// </summary>
    private int FindSummary()
    {
        ReadOnlySpan<char> above = text.AsSpan().TrimEnd();
        var statistics = new HashSet<string>(StringComparer.OrdinalIgnoreCase);
        int start = -1;
        for (int line = 0; line < LongestSummary && above.Contains('\n'); line++)
        {
            int end = above.LastIndexOf('\n');
            var reader = new RecordReader(above[(end + 1)..].ToString(), layout.Separator);
            if (reader.Next() && !reader.IsComment)
            {
                string label = reader.Cells().FirstOrDefault(cell => cell.Any(char.IsLetter)) ?? "";
                if (!Statistic().IsMatch(label))
                {
                    break;
                }

                // A label that repeats belongs to the data.
                if (!statistics.Add(label))
                {
                    return int.MaxValue;
                }

                start = end + 1;
            }

            above = above[..end];
        }

        int first = start < 0 ? 0 : text.AsSpan(0, start).Count('\n') + 1;
        bool occursAbove = start >= 0 && statistics.All(label => text.AsSpan(0, start).Count(label) > 1);
        return first > layout.FirstLine && !occursAbove ? first : int.MaxValue;
    }

    [GeneratedRegex(
        @"^((grand )?total|sum(me)?|mean|average|avg|mittelwert|moyenne|median|sd|std|st\.? ?dev|sem|min|max):?$",
        RegexOptions.IgnoreCase | RegexOptions.CultureInvariant
    )]
    private static partial Regex Statistic();
}
