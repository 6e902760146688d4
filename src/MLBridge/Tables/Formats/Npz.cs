using System.IO.Compression;
using MLBridge.Text;

namespace MLBridge.Tables;

/// <summary>
/// NumPy's .npz format: a zip archive of .npy files. Vectors of one length are columns under their names.
/// </summary>
internal static class Npz
{
    private const string Extension = ".npy";

    /// <param name="archive">The file.</param>
    /// <param name="wanted">
    /// The name of the array to read, which is needed if there are several that are not columns.
    /// </param>
    public static Table Parse(Archive archive, string? wanted)
    {
        string path = archive.Path;
        ZipArchiveEntry[] arrays =
        [
            .. archive.Entries.Where(entry => entry.FullName.EndsWith(Extension, StringComparison.Ordinal)),
        ];
        if (arrays.Length == 0)
        {
            throw UserText.Error(
                path,
                "it is a zip archive, but neither .xlsx nor .npz. Unpack it, or save the table as .csv or .npy."
            );
        }

        string[] names = Array.ConvertAll(arrays, entry => entry.FullName[..^Extension.Length]);
        if (wanted is null && names.Contains("format") && names.Contains("shape") && names.Contains("data"))
        {
            throw UserText.Error(path, "it holds a sparse matrix of SciPy. Save matrix.toarray() with numpy.save.");
        }

        if (wanted is not null || arrays.Length == 1)
        {
            int chosen = wanted is null ? 0 : Array.IndexOf(names, wanted);
            return chosen >= 0
                ? Npy.Parse(Archive.Unpack(arrays[chosen]), path)
                : throw UserText.Error(
                    path,
                    $"it has no array {UserText.Quote(wanted)}. Give one of {NameText.List(names, ", ")}."
                );
        }

        return AsColumns(arrays, names, path)
            ?? throw UserText.Error(
                path,
                $"it holds the arrays {NameText.List(names, ", ")}. Name one with 'array' in the config, "
                    + "or save it alone."
            );
    }

    /// <summary>Writes one 2-d array, under the name that numpy.savez would give it.</summary>
    public static void Write(Stream stream, double[,] rows) => Write(stream, [("arr_0", rows)]);

    /// <summary>Writes 2-d arrays under their names.</summary>
    public static void Write(Stream stream, IEnumerable<(string Name, double[,] Rows)> arrays)
    {
        using var zip = new ZipArchive(stream, ZipArchiveMode.Create, leaveOpen: true);
        foreach ((string name, double[,] rows) in arrays)
        {
            using var entry = new BufferedStream(zip.CreateEntry(name + Extension, CompressionLevel.Fastest).Open());
            Npy.Write(entry, rows);
        }
    }

    /// <summary>The arrays side by side, or null unless they are all vectors of numbers, of one length.</summary>
    private static Table? AsColumns(ZipArchiveEntry[] arrays, string[] names, string path)
    {
        double[,] values = { };
        var columns = new Column[arrays.Length];
        int rows = 0;
        for (int column = 0; column < arrays.Length; column++)
        {
            Table? vector = TryParse(arrays[column], path);
            if (vector is not { Width: 1 } || (column > 0 && vector.Rows != rows))
            {
                return null;
            }

            if (column == 0)
            {
                rows = vector.Rows;
                values = Table.Allocate(path, rows, arrays.Length);
            }

            columns[column] = vector.Columns[0];
            for (int row = 0; row < rows; row++)
            {
                values[row, column] = vector.At(row, 0);
            }
        }

        return new Table(path, values, rows, columns) { RawHeadings = [new Heading(1, names, IsComment: false)] };
    }

    private static Table? TryParse(ZipArchiveEntry array, string path)
    {
        try
        {
            return Npy.Parse(Archive.Unpack(array), path);
        }
        catch (InputException)
        {
            // Labels and settings are often saved beside the samples, and the user need only name the right array.
            return null;
        }
    }
}
