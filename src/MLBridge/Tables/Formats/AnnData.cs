using MLBridge.Platform;
using MLBridge.Text;
using PureHDF;

namespace MLBridge.Tables;

/// <summary>
/// AnnData's .h5ad format, as one table: the columns of <c>X</c> or of one entry of <c>obsm</c>, which are the
/// coordinates, and then the index and the columns of <c>obs</c>.
/// </summary>
internal sealed class AnnData
{
    private readonly IH5Group root;
    private readonly string path;
    private readonly HdfArrays arrays;
    private readonly AnnDataFrames frames;

    private AnnData(IH5Group root, string path)
    {
        this.root = root;
        this.path = path;
        arrays = new HdfArrays(path);
        frames = new AnnDataFrames(root, arrays);
    }

    public static ReadOnlySpan<byte> Magic => [0x89, (byte)'H', (byte)'D', (byte)'F'];

    private IH5Object? Obsm => HdfArrays.Child(root, "obsm");

    private string[] ObsmKeys =>
        Obsm switch
        {
            IH5Group group => [.. group.Children().Select(child => child.Name).Order(StringComparer.Ordinal)],
            IH5Dataset records => [.. records.Type.Compound.Members.Select(member => member.Name)],
            _ => [],
        };

    /// <summary>What the user can choose from, as a sentence.</summary>
    private string ObsmAdvice =>
        ObsmKeys is [_, ..] keys ? $"Give 'obsm' one of {string.Join(", ", keys)}." : "Its 'obsm' is empty.";

    /// <param name="bytes">The file.</param>
    /// <param name="path">Its name, for messages.</param>
    /// <param name="obsm">The entry of <c>obsm</c> to read, or null for <c>X</c>.</param>
    public static Table Parse(ArraySegment<byte> bytes, string path, string? obsm)
    {
        try
        {
            using var stream = new MemoryStream(bytes.Array!, bytes.Offset, bytes.Count, writable: false);
            using var file = H5File.Open(stream);
            return new AnnData(file, path).ToTable(obsm);
        }
        catch (Exception error) when (error is not (InputException or OperationCanceledException))
        {
            // The library throws plain exceptions, for damage and for what it does not implement alike.
            throw UserText.Error(
                path,
                $"it cannot be read as AnnData ({error.Message.TrimEnd('.')}). It may be damaged, or packed in an "
                    + "unusual way. Save it again by write_h5ad, with compression='gzip' or none.",
                error
            );
        }
    }

    private Table ToTable(string? obsm)
    {
        IH5Object obs = HdfArrays.Child(root, "obs")
            ?? throw UserText.Error(
                path,
                "it is an HDF5 file, but not AnnData, since it has no 'obs'. Save the table as .h5ad, .csv or .npy."
            );
        AnnDataMatrix matrix = obsm is null ? MainMatrix() : Embedding(obsm);
        FrameColumn[] annotations = frames.Read(obs);
        if (annotations.Any(column => column.Cells.Length != matrix.Rows))
        {
            throw new InvalidDataException("'obs' and the matrix differ in length");
        }

        if (matrix.Rows == 0 || matrix.Width == 0)
        {
            throw UserText.Error(path, $"{UserText.Quote(obsm ?? "X")} is empty. {ObsmAdvice}");
        }

        Table.RequireSize(path, matrix.Rows, matrix.Width);
        int rows = (int)matrix.Rows;
        int coordinates = (int)matrix.Width;
        string[] names = matrix.Names ?? CoordinateNames(obsm, coordinates);
        if (names.Length != coordinates)
        {
            throw new InvalidDataException("'var' and the matrix differ in length");
        }

        int width = coordinates + annotations.Length;
        double[,] values = Table.Allocate(path, rows, width);
        foreach (AnnDataMatrix.Entry entry in matrix.Entries())
        {
            values.Row(entry.Row)[..coordinates][entry.Column] += entry.Value;
        }

        Column[] columns = [.. Enumerable.Range(0, width).Select(_ => new Column())];
        Array.ForEach(columns[..coordinates], column => column.Note(0, "", NumberForm.Unmarked));
        for (int column = coordinates; column < width; column++)
        {
            foreach ((int row, string cell) in annotations[column - coordinates].Cells.Index())
            {
                NumberForm form = NumberText.Parse(cell, out double number);
                values[row, column] = form == NumberForm.None ? double.NaN : number;
                columns[column].Note(row, cell, form);
            }
        }

        IEnumerable<string> Texts(int column) =>
            column >= coordinates
                ? annotations[column - coordinates].Cells
                : Enumerable.Range(0, rows).Select(row => NumberText.Format(values[row, column]));
        return new Table(path, values, rows, columns)
        {
            RawHeadings = [new Heading(1, [.. names, .. annotations.Select(column => column.Name)], IsComment: false)],
            TextSource = Texts,
            MatrixWidth = coordinates,
        };
    }

    private string[] CoordinateNames(string? obsm, int count) =>
        obsm is null && HdfArrays.Child(root, "var") is { } genes
            ? frames.Index(genes)
            : [.. Enumerable.Range(1, count).Select(number => $"{obsm ?? "X"}_{number}")];

    private AnnDataMatrix MainMatrix()
    {
        AnnDataMatrix matrix = (
            HdfArrays.Child(root, "X") is { } stored ? AnnDataMatrix.Of(stored, arrays, frames) : null
        ) ?? throw UserText.Error(path, $"it has no matrix 'X'. {ObsmAdvice}");
        if (matrix.Width > InputLimits.TableColumns || (double)matrix.Rows * matrix.Width > InputLimits.TableCells)
        {
            throw UserText.Error(
                path,
                $"'X' has {matrix.Rows} rows and {matrix.Width} columns, and the limits are "
                    + $"{InputLimits.TableColumns} columns and {InputLimits.TableCells} values. "
                    + $"Save it with the highly variable genes alone, or use an embedding. {ObsmAdvice}"
            );
        }

        return matrix;
    }

    private AnnDataMatrix Embedding(string key)
    {
        if (!ObsmKeys.Contains(key))
        {
            throw UserText.Error(
                path,
                $"there is no {UserText.Quote(key)} in its 'obsm'. {ObsmAdvice} Without that key, 'X' is read."
            );
        }

        return Obsm is IH5Dataset records
            ? AnnDataMatrix.OfField(records, key, arrays)
            : AnnDataMatrix.Of(HdfArrays.Child(Obsm, key)!, arrays, frames)
                ?? throw UserText.Error(path, $"{UserText.Quote(key)} is not a matrix. {ObsmAdvice}");
    }
}
