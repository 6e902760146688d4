using System.Text.RegularExpressions;
using MLBridge.Platform;
using MLBridge.Text;

namespace MLBridge.Tables;

/// <summary>How a text table is laid out, as judged from its first records.</summary>
/// <param name="Separator">What stands between cells, as <see cref="RecordReader"/> takes it.</param>
/// <param name="Width">The usual number of cells in a row.</param>
/// <param name="FirstLine">The line of the first row of data.</param>
/// <param name="Headings">What stands above it.</param>
/// <param name="Fit">
/// How well the separator explains the text: about the number of rows that it turns into numbers.
/// </param>
internal sealed partial record TextLayout(char Separator, int Width, int FirstLine, Heading[] Headings, double Fit)
{
    /// <summary>From the rarest to the most common.</summary>
    public const string AllSeparators = "\t;|, \n";

    private const int RowsJudged = 50;
    private const int RecordsJudged = 2_000;
    private const int CellsJudged = 200_000;

    /// <summary>
    /// Enough for a header of the right width to decide between two separators that both give numbers.
    /// </summary>
    private const double HeaderBonus = 1.2;

    /// <summary>The rule for labels that start with a comment mark, if the first column holds labels.</summary>
    public MarkedLabels? Labels { get; init; }

    /// <inheritdoc cref="Table.StatedRoles"/>
    public IReadOnlyDictionary<int, ColumnRole> StatedRoles { get; init; } = new Dictionary<int, ColumnRole>();

    /// <summary>
    /// The layout that fits best, or null if there are no numbers. In a tie the rarer separator wins.
    /// </summary>
    public static TextLayout? Detect(string text, string separators) =>
        separators
            .Where(separator => separator == '\n' || text.Contains(separator))
            .Select(separator => Judge(text, separator))
            .Where(layout => layout is not null)
            .MaxBy(layout => layout!.Fit);

    public static bool StartsWithSpreadsheetError(ReadOnlySpan<char> text) =>
        SpreadsheetError().IsMatch(text[..Math.Min(text.Length, 12)]);

    /// <summary>Reads a cell as a number, which may have a remark after it.</summary>
    public static NumberForm ParseCell(ReadOnlySpan<char> cell, out double value)
    {
        int remark = cell.IndexOf(" #");
        return NumberText.Parse(remark > 0 ? cell[..remark] : cell, out value);
    }

    private static TextLayout? Judge(string text, char separator)
    {
        List<Row> rows = FirstRows(text, separator, null);
        MarkedLabels? labels = MarkedLabels.Find([.. rows.Select(row => row.Text)]);
        if (labels is not null)
        {
            rows = FirstRows(text, separator, labels);
        }

        Row[] numeric = [.. rows.Where(row => row.Numbers > 0)];
        if (numeric.Length == 0)
        {
            return null;
        }

        // Later rows win a tie, since titles come first.
        int Usual(Func<Row, int> measure) => numeric.Reverse().CountBy(measure).MaxBy(group => group.Value).Key;
        int width = Usual(row => row.Text.Cells.Length);
        int numbers = Usual(row => row.Numbers);

        // Data start below the last line of words alone, so that a faulty first row is reported instead of passed over.
        int firstSound = rows.FindIndex(row => row.Numbers >= numbers && !IsTitle(row, width) && !row.Text.IsComment);
        firstSound = firstSound < 0 ? rows.IndexOf(numeric[0]) : firstSound;
        int header = rows.FindLastIndex(firstSound, row =>
            !row.Text.IsComment && (row.IsWords || IsNumberedHeader(row.Text.Cells))
        );
        header += header + 1 == firstSound && IsNumberedHeader(rows[firstSound].Text.Cells) ? 1 : 0;
        int next = rows.FindIndex(header + 1, row => !row.Text.IsComment && !IsTitle(row, width));
        header = next >= 0 && NumbersSomeColumns(rows[next], rows[(next + 1)..]) ? next : header;
        int first = rows.FindIndex(header + 1, row => !row.Text.IsComment && !(header < 0 && IsTitle(row, width)));
        if (
            first < 0
            || (
                width == 1 && separator != '\n' && !rows.Exists(row => row.Text.Cells.Length > 1 || row.EndsInSeparator)
            )
        )
        {
            return null;
        }

        double fit = numeric
            .Where(row => row.Text.Line >= rows[first].Text.Line)
            .Sum(row =>
                (row.Text.Cells.Length == width ? 1.0 : 0.5) * row.Numbers / row.Text.Cells.Count(cell => cell != "")
            );
        bool headed = rows.Take(first).LastOrDefault(row => !row.Text.IsComment)?.Text.Cells.Length == width;
        return new TextLayout(
            separator,
            width,
            rows[first].Text.Line,
            [.. rows.Take(first).Select(row => row.Text)],
            fit * (headed ? HeaderBonus : 1)
        )
        {
            Labels = labels,
        };
    }

    private static List<Row> FirstRows(string text, char separator, MarkedLabels? labels)
    {
        var reader = new RecordReader(text, separator, labels);
        var rows = new List<Row>();
        for (
            int numeric = 0, cellsSeen = 0;
            numeric < RowsJudged && rows.Count < RecordsJudged && cellsSeen < CellsJudged && reader.Next();

        )
        {
            string[] cells = reader.Cells();
            int numbers = reader.IsComment ? 0 : cells.Count(cell => ParseCell(cell, out _) != NumberForm.None);
            bool words = numbers == 0 && AreWords(cells);
            if (!reader.IsComment || numeric == 0)
            {
                rows.Add(
                    new Row(new Heading(reader.Line, cells, reader.IsComment), numbers, words, reader.EndsInSeparator)
                );
            }

            // Of a long block of comments, only the end can be a header.
            if (reader.IsComment && rows.Count > RowsJudged && rows[0].Text.IsComment)
            {
                rows.RemoveAt(0);
            }

            numeric += numbers > 0 ? 1 : 0;
            cellsSeen += reader.IsComment ? 0 : cells.Length;
        }

        return rows;
    }

    /// <summary>
    /// Whether cells without a number are a heading, as opposed to a row of missing or mistyped values.
    /// </summary>
    public static bool AreWords(string[] cells)
    {
        int missing = cells.Count(cell => cell != "" && Column.IsMissing(cell));
        return 2 * missing <= cells.Length && !cells.All(cell => Column.IsMissing(cell) || Mistyped().IsMatch(cell));
    }

    /// <summary>
    /// Whether a row is a header such as "cell,0,1" or "1,2,type", above many rows that have decimals there.
    /// </summary>
    private static bool NumbersSomeColumns(Row row, List<Row> below)
    {
        string[] cells = row.Text.Cells;
        int[] numbered =
        [
            .. Enumerable.Range(0, cells.Length).Where(i => ParseCell(cells[i], out _) != NumberForm.None),
        ];
        string[] numbers = Array.ConvertAll(numbered, i => cells[i]);
        bool counts = numbers.Length > 1 && (Header.CountsFrom(0, numbers) || Header.CountsFrom(1, numbers));
        bool HasDecimals(Row later) =>
            numbered.Any(i => ParseCell(later.Text.Cells.ElementAtOrDefault(i), out _) != NumberForm.Whole);
        return counts && numbers.Length < cells.Length && below.Count >= End.FewestSamples && below.All(HasDecimals);
    }

    private static bool IsTitle(Row row, int width) =>
        row.Text.Cells.Length != width
        && row.Text.Cells[0] is [var letter, ..] first
        && Undecoded.MayBeLetter(letter)
        && ParseCell(first, out _) == NumberForm.None;

    /// <summary>Whether the cells are the ",0,1,2" that pandas writes for unnamed columns.</summary>
    private static bool IsNumberedHeader(string[] cells) =>
        cells is ["" or "Unnamed: 0", _, ..] && Header.CountsFrom(0, cells[1..]);

    [GeneratedRegex(@"^#(N/A|NV|[A-Z/0]{3,8}[!?])")]
    private static partial Regex SpreadsheetError();

    [GeneratedRegex(@"^[-+\uFFFD]?[0-9]*[.,][0-9]|^[^\p{L}\uFFFD\d]*\d\P{L}*$")]
    private static partial Regex Mistyped();

    private sealed record Row(Heading Text, int Numbers, bool IsWords, bool EndsInSeparator);
}
