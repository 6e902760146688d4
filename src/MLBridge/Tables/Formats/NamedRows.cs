using System.Text;
using MLBridge.Text;

namespace MLBridge.Tables;

/// <summary>
/// Gathers the rows of a format that states its columns' names, so that no header is guessed. They are spelt out as
/// tab-separated text, each on the line that it has in the file.
/// </summary>
internal sealed class NamedRows
{
    /// <summary>The file's text is held beside two copies of this one, at two bytes a letter.</summary>
    private const long BytesPerLetter = 6;

    private readonly StringBuilder text = new();
    private readonly string path;
    private int firstLine;
    private int lastLine = 1;

    /// <param name="path">The file, as messages name it.</param>
    /// <param name="length">The number of its letters.</param>
    public NamedRows(string path, int length)
    {
        InputLimits.RequireMemory(path, BytesPerLetter * length);
        this.path = path;
    }

    /// <summary>The lines of a text that are not blank, with their numbers.</summary>
    public static IEnumerable<(int Number, string Text)> Lines(string text)
    {
        using var reader = new StringReader(text);
        for (int number = 1; reader.ReadLine() is { } line; number++)
        {
            if (line.Trim() is [_, ..] trimmed)
            {
                yield return (number, trimmed);
            }
        }
    }

    /// <summary>What stands between the spaces of a line, up to any remark.</summary>
    public static string[] Words(string line) =>
        line.Split('#', 2)[0].Split((char[]?)null, StringSplitOptions.RemoveEmptyEntries);

    /// <summary>Adds a row below all others. A null cell is empty.</summary>
    public void Add(int line, IEnumerable<string?> cells)
    {
        text.Append('\n', line - lastLine).AppendJoin('\t', cells);
        firstLine = firstLine == 0 ? line : firstLine;
        lastLine = line;
    }

    /// <param name="names">One for each column; "" where it has none.</param>
    /// <param name="roles">What the format says that some columns are.</param>
    public Table ToTable(string[] names, IReadOnlyDictionary<int, ColumnRole> roles)
    {
        if (firstLine == 0)
        {
            throw UserText.Error(path, "it has no rows of numbers. Check that the program that wrote it has finished.");
        }

        Heading[] headings = names.Any(name => name != "") ? [new Heading(1, names, IsComment: false)] : [];
        var layout = new TextLayout('\t', names.Length, firstLine, headings, Fit: 0) { StatedRoles = roles };
        return TextTable.Parse(text.ToString(), path, layout);
    }
}
