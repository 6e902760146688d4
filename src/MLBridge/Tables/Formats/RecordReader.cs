using MLBridge.Text;

namespace MLBridge.Tables;

/// <summary>Splits text into records and their cells, without copying it. Blank records are passed over.</summary>
/// <param name="text">The text, with \n between lines.</param>
/// <param name="separator">
/// What stands between cells. A space means any run of white space, and \n a single column.
/// </param>
/// <param name="labels">Says which lines that start with a comment mark are rows; none are if it is null.</param>
internal sealed class RecordReader(string text, char separator, MarkedLabels? labels = null)
{
    private const int LongestCopy = 500;

    private readonly List<Range> cells = [];
    private int at;
    private int nextLine = 1;

    /// <summary>The line on which the record starts.</summary>
    public int Line { get; private set; }

    /// <summary>
    /// Whether the record starts with #, % or //. Its cells are those of the rest, where NumPy puts a header.
    /// </summary>
    public bool IsComment { get; private set; }

    /// <summary>
    /// The number of cells up to the last that is not empty. It stops counting just past the limit on columns.
    /// </summary>
    public int Count { get; private set; }

    /// <summary>Whether the record is a row whose label starts with a comment mark.</summary>
    public bool HasMarkedLabel { get; private set; }

    public bool EndsInSeparator => cells.Count > Count;

    /// <summary>A cell without its quotes and outer spaces; empty past the end of the record.</summary>
    public ReadOnlySpan<char> this[int index] => index < Count ? text.AsSpan(cells[index]).Trim() : [];

    public bool Next()
    {
        for (Count = 0; Count == 0 && at < text.Length; at++, nextLine++)
        {
            Line = nextLine;
            SkipSpaces();
            bool marked = AtCommentMark();
            HasMarkedLabel = marked && TryReadLabelledRow();
            if (!HasMarkedLabel)
            {
                IsComment = marked;
                at += marked ? text.Length - at - text.AsSpan(at).TrimStart("#%/").Length : 0;
                ReadCells();
            }
        }

        return Count > 0;
    }

    /// <summary>
    /// Enough of a cell to tell a name or a number by. With the wrong separator, a cell can be the whole file.
    /// </summary>
    public static string Copy(ReadOnlySpan<char> cell) => cell[..Math.Min(cell.Length, LongestCopy)].ToString();

    /// <summary>The whole of a cell as its writer meant it, with each doubled quote as one.</summary>
    public ReadOnlySpan<char> Unquoted(int index)
    {
        ReadOnlySpan<char> cell = this[index];
        bool hasDoubledQuotes = cell.Contains('"') && text.AsSpan(..cells[index].Start).EndsWith('"');
        return hasDoubledQuotes ? cell.ToString().Replace("\"\"", "\"") : cell;
    }

    public string[] Cells() => [.. Enumerable.Range(0, Count).Select(index => Copy(Unquoted(index)))];

    private bool AtCommentMark()
    {
        ReadOnlySpan<char> rest = text.AsSpan(at);

        // A spreadsheet's #N/A is a missing value, and a lone # heads a column of row numbers.
        return rest is ['#' or '%', ..] or ['/', '/', ..]
            && !TextLayout.StartsWithSpreadsheetError(rest)
            && !(rest is ['#', var second, ..] && second == separator && separator is not (' ' or '\n'));
    }

    private bool TryReadLabelledRow()
    {
        if (labels is null)
        {
            return false;
        }

        int start = at;
        IsComment = false;
        ReadCells();
        if (labels.IsRow(Cells(), cells.Count))
        {
            return true;
        }

        at = start;
        nextLine = Line;
        return false;
    }

    private void ReadCells()
    {
        cells.Clear();
        Count = 0;
        while (true)
        {
            SkipSpaces();
            Range cell = ReadQuoted() ?? ReadPlain();
            if (cells.Count <= InputLimits.TableColumns)
            {
                cells.Add(cell);
                Count = text.AsSpan(cell).IsWhiteSpace() ? Count : cells.Count;
            }

            if (at >= text.Length || text[at] == '\n')
            {
                return;
            }

            at += separator == ' ' ? 0 : 1;
        }
    }

    private Range ReadPlain()
    {
        ReadOnlySpan<char> rest = text.AsSpan(at);
        bool mayBeRemark = separator == ' ' && (IsComment || cells.Count > 0);
        bool remark = mayBeRemark && rest is ['#', ..] && !TextLayout.StartsWithSpreadsheetError(rest);
        int length = separator switch
        {
            _ when remark => rest.IndexOf('\n'),
            ' ' => rest.IndexOfAny(" \t\n\u00A0"),
            _ => rest.IndexOfAny(separator, '\n'),
        };
        int start = at;
        at += length < 0 ? rest.Length : length;
        return remark ? at..at : start..at;
    }

    /// <summary>
    /// Reads a cell in quotes. A quote that is not closed at the end of a cell is an ordinary letter.
    /// </summary>
    private Range? ReadQuoted()
    {
        if (at >= text.Length || text[at] != '"' || IsComment)
        {
            return null;
        }

        int open = at;
        int close = text.IndexOf('"', at + 1);
        while (close >= 0 && close + 1 < text.Length && text[close + 1] == '"')
        {
            close = text.IndexOf('"', close + 2);
        }

        if (close >= 0)
        {
            at = close + 1;
            SkipSpaces();
            if (at >= text.Length || text[at] == '\n' || text[at] == separator || (separator == ' ' && at > close + 1))
            {
                nextLine += text.AsSpan(open..close).Count('\n');
                return (open + 1)..close;
            }
        }

        at = open;
        return null;
    }

    private void SkipSpaces()
    {
        while (
            at < text.Length
            && char.IsWhiteSpace(text[at])
            && text[at] != '\n'
            && (separator == ' ' || text[at] != separator)
        )
        {
            at++;
        }
    }
}
