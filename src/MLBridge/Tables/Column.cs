using System.Text.RegularExpressions;
using MLBridge.Text;

namespace MLBridge.Tables;

/// <summary>A cell as it was written, for a message.</summary>
internal sealed record Cell(int Row, string Text);

/// <summary>What a column holds, judged by all of its cells.</summary>
internal enum ColumnContent
{
    /// <summary>Blank cells and marks for missing values alone.</summary>
    Empty,

    /// <summary>Names, dates, barcodes and the like.</summary>
    Text,

    /// <summary>
    /// Measurements, though some or all may be spoilt. That is an error only in the rows that are used.
    /// </summary>
    Numbers,
}

/// <summary>A tally of the cells of one column.</summary>
internal sealed partial class Column
{
    /// <summary>No number with its unit is longer, so longer text need not be examined.</summary>
    private const int LongestQuantity = 60;

    private int numbers;
    private int quantities;
    private int words;
    private bool hasSubClusters;

    /// <summary>The spellings of numbers that occur.</summary>
    public NumberForm Forms { get; private set; }

    /// <summary>The spellings that occur below the first row, which may be a header of numbers.</summary>
    public NumberForm LaterForms { get; private set; }

    public Cell? DoubtfulPoint { get; private set; }

    public Cell? DoubtfulComma { get; private set; }

    /// <summary>
    /// Among labels, a few may spell whole numbers by chance (7, 12e4). A decimal marks a measurement.
    /// </summary>
    public ColumnContent Content
    {
        get
        {
            if (numbers + quantities + words == 0)
            {
                return ColumnContent.Empty;
            }

            bool hasDecimals = (Forms & ~(NumberForm.Whole | NumberForm.Unmarked)) != NumberForm.None;
            bool areMostlyNumbers = numbers + quantities >= words && !hasSubClusters;
            return hasDecimals || areMostlyNumbers ? ColumnContent.Numbers : ColumnContent.Text;
        }
    }

    /// <summary>Whether every cell is written with digits alone.</summary>
    public bool IsWhole => Forms == NumberForm.Whole && quantities + words == 0;

    /// <summary>A column of a binary array, whose cells have no spelling.</summary>
    public static Column OfArray(int rows) =>
        new()
        {
            numbers = rows,
            Forms = NumberForm.Unmarked,
            LaterForms = rows > 1 ? NumberForm.Unmarked : NumberForm.None,
        };

    /// <summary>Whether a cell is blank, or is how R, pandas or a spreadsheet writes a missing value.</summary>
    public static bool IsMissing(ReadOnlySpan<char> text) =>
        text.IsEmpty || Missing().IsMatch(text) || TextLayout.StartsWithSpreadsheetError(text);

    public void Note(int row, ReadOnlySpan<char> text, NumberForm form)
    {
        if (form == NumberForm.None)
        {
            NoteText(text);
            return;
        }

        numbers++;
        Forms |= form;
        LaterForms |= row > 0 ? form : NumberForm.None;
        if (form == NumberForm.DoubtfulPoint)
        {
            DoubtfulPoint ??= new Cell(row, RecordReader.Copy(text));
        }
        else if (form == NumberForm.DoubtfulComma)
        {
            DoubtfulComma ??= new Cell(row, RecordReader.Copy(text));
        }
    }

    private void NoteText(ReadOnlySpan<char> text)
    {
        if (text.Length <= LongestQuantity && Quantity().IsMatch(text))
        {
            quantities++;
        }
        else if (!IsMissing(text))
        {
            words++;
            hasSubClusters = hasSubClusters || SubCluster().IsMatch(text);
        }
    }

    [GeneratedRegex(@"^(NA|N/A|null|None|<NA>|\?)$", RegexOptions.IgnoreCase | RegexOptions.CultureInvariant)]
    private static partial Regex Missing();

    // Seurat splits the cluster 1 into 1_0, 1_1, …, and scanpy splits 3,1 into 3,1,0, ….
    [GeneratedRegex("^[0-9]+((_[0-9]+)+|(,[0-9]+){2,})$")]
    private static partial Regex SubCluster();

    // A number with something attached: 0.5nm, $1.50, (0.1), tensor(0.5), 2 nm, 5%, 0.5±0.1, 0.5+0.1j, [0.5 1.5].
    [GeneratedRegex(
        """
            ^([\w.]+\()?[^\p{L}\d\#]{0,3}
            ((\d*|\d{1,3}([,.'\s]\d{3})+)[.,]\d+([eE][-+]?\d+)?(\D{0,12}|\s*[-+±,\s][-+/\s]*\d+[.,]\d.*)
            |\d+(\s\p{L}{1,3}|\s?[%°€]|[nuµμmc]m|px|\uFFFD(m|[0-9]{3})?))$
            """,
        RegexOptions.IgnorePatternWhitespace | RegexOptions.ExplicitCapture
    )]
    private static partial Regex Quantity();
}
