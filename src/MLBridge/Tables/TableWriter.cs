using System.Globalization;
using System.IO.Compression;
using System.Text;
using MLBridge.Platform;
using MLBridge.Text;

namespace MLBridge.Tables;

/// <summary>Writes tables of numbers, with the digits that read back exactly.</summary>
internal static class TableWriter
{
    /// <summary>How many of a row's first cells a message shows, which say what point the row belongs to.</summary>
    private const int CellsShown = 4;

    /// <summary>Extensions that promise a format which is not written here.</summary>
    private static readonly string[] OtherFormats =
        ".XLS .XLSM .ODS .ZIP .BZ2 .XZ .ZST .H5 .HDF5 .H5AD .MAT .PARQUET .FEATHER .PKL .PT .RDS".Split(' ');

    /// <summary>
    /// Writes .npy, .npz or .xlsx if the path ends so, and else CSV; packed, if .gz follows. With no path, the CSV goes
    /// to standard output.
    /// </summary>
    /// <exception cref="InputException">
    /// A value is NaN, or the extension is another format's. Nothing is written.
    /// </exception>
    public static void Write(
        string? path,
        TextWriter stdout,
        string[] columns,
        double[,] rows,
        TextColumn? ids = null,
        bool isVerbatim = false
    )
    {
        ArgumentOutOfRangeException.ThrowIfNotEqual(columns.Length, rows.GetLength(1));
        RequireNumbers(columns, rows);
        Func<string, string> asCell = isVerbatim ? Quoted : UserText.AsCell;
        if (path is null or "-")
        {
            WriteCsv(stdout, columns, rows, ids, asCell);
            return;
        }

        bool packed = path.EndsWith(".gz", StringComparison.OrdinalIgnoreCase);
        string extension = Path.GetExtension(packed ? Path.GetFileNameWithoutExtension(path) : path).ToUpperInvariant();
        if (OtherFormats.Contains(extension))
        {
            throw UserText.Error(
                path,
                "tables are not written in this format. End the name in .csv, .csv.gz, .npy, .npz or .xlsx."
            );
        }

        if (extension == ".XLSX")
        {
            WorkbookWriter.RequireFits(path, rows.GetLength(0), columns.Length + (ids is null ? 0 : 1));
        }

        Action<Stream> write = extension switch
        {
            ".NPY" => stream => Npy.Write(stream, rows),
            ".NPZ" => stream => Npz.Write(stream, rows),
            ".XLSX" => stream => WorkbookWriter.Write(stream, columns, rows, ids),
            _ => stream => WriteCsv(new StreamWriter(stream), columns, rows, ids, asCell),
        };
        OutputFile.Write(path, packed ? stream => Pack(stream, write) : write);
    }

    private static string Quoted(string text) => $"\"{text.Replace("\"", "\"\"")}\"";

    private static void Pack(Stream stream, Action<Stream> write)
    {
        using var packer = new BufferedStream(new GZipStream(stream, CompressionLevel.Optimal, leaveOpen: true));
        write(packer);
    }

    private static void RequireNumbers(string[] columns, double[,] rows)
    {
        ReadOnlySpan<double> values = rows.Flat();
        for (int i = 0; i < values.Length; i++)
        {
            if (double.IsNaN(values[i]))
            {
                throw NotANumber(columns, rows, i / columns.Length, i % columns.Length);
            }
        }
    }

    private static InputException NotANumber(string[] columns, double[,] rows, int row, int column)
    {
        string[] before =
        [
            .. columns
                .Take(Math.Min(column, CellsShown))
                .Select((name, i) => $"{name} = {NumberText.Format(rows[row, i])}"),
        ];
        string place = before.Length == 0 ? "" : $" ({UserText.Printable(string.Join(", ", before))})";
        return new InputException(
            $"the result in row {row + 1}{place}, column {UserText.Quote(columns[column])}, "
                + "is not a number, so nothing "
                + "was written. Check that the potentials are defined there, "
                + "and that the point is not far beyond the ends."
        );
    }

    private static void WriteCsv(
        TextWriter writer,
        string[] columns,
        double[,] rows,
        TextColumn? ids,
        Func<string, string> asCell
    )
    {
        // The console flushes at every write, so text goes out in large pieces.
        const int Piece = 1 << 15;
        string[] header = ids is null ? columns : [ids.Name, .. columns];
        var text = new StringBuilder(2 * Piece).AppendJoin(',', header.Select(asCell)).Append('\n');
        int written = 0;
        foreach (double value in rows)
        {
            if (ids is not null && written % columns.Length == 0)
            {
                text.Append(asCell(ids.Cells[written / columns.Length])).Append(',');
            }

            text.Append(CultureInfo.InvariantCulture, $"{value:R}")
                .Append(++written % columns.Length == 0 ? '\n' : ',');
            if (text.Length > Piece)
            {
                writer.Write(text);
                text.Clear();
            }
        }

        writer.Write(text);
        writer.Flush();
    }
}
