using System.Globalization;
using System.Text;

namespace MLBridge.Runs;

/// <summary>Writes tables of numbers, with the digits that read back exactly.</summary>
internal static class TableWriter
{
    /// <summary>Writes a 2-d .npy if the path ends so, else CSV. With no path, the CSV goes to standard output.</summary>
    public static void Write(string? path, TextWriter stdout, string[] columns, double[,] rows)
    {
        ArgumentOutOfRangeException.ThrowIfNotEqual(columns.Length, rows.GetLength(1));
        if (path is null or "-")
        {
            WriteCsv(stdout, columns, rows);
        }
        else if (path.EndsWith(".npy", StringComparison.OrdinalIgnoreCase))
        {
            OutputFile.Write(path, stream => Npy.Write(stream, rows));
        }
        else
        {
            OutputFile.Write(path, stream => WriteCsv(new StreamWriter(stream), columns, rows));
        }
    }

    private static void WriteCsv(TextWriter writer, string[] columns, double[,] rows)
    {
        // The console flushes at every write, so text goes out in large pieces.
        const int Piece = 1 << 15;
        var text = new StringBuilder(2 * Piece).AppendJoin(',', columns.Select(AsText)).Append('\n');
        int written = 0;
        foreach (double value in rows)
        {
            text.Append(CultureInfo.InvariantCulture, $"{value:R}").Append(++written % columns.Length == 0 ? '\n' : ',');
            if (text.Length > Piece)
            {
                writer.Write(text);
                text.Clear();
            }
        }

        writer.Write(text);
        writer.Flush();
    }

    /// <summary>A name as one cell, which a spreadsheet will not take for a formula.</summary>
    private static string AsText(string name)
    {
        string text = (name.TrimStart() is ['=' or '+' or '-' or '@', ..] ? "'" : "") + UserText.Printable(name);
        return text.AsSpan().ContainsAny(",;\"") ? $"\"{text.Replace("\"", "\"\"")}\"" : text;
    }
}
