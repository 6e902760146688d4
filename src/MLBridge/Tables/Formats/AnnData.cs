using MLBridge.Text;
using PureHDF;

namespace MLBridge.Tables;

/// <summary>
/// AnnData's .h5ad format, as one table: the columns of <c>X</c>, of a layer or of an entry of <c>obsm</c>, which are
/// the coordinates, and then the index and the columns of <c>obs</c>.
/// </summary>
internal sealed class AnnData
{
    /// <summary>About what the name and the tally of a column take in memory, even if it is never read.</summary>
    private const int BytesPerColumn = 1000;

    private readonly HdfFile file;
    private readonly IH5Group root;
    private readonly AnnDataFrames frames;

    private AnnData(HdfFile file, IH5Group root)
    {
        this.file = file;
        this.root = root;
        frames = new AnnDataFrames(file);
    }

    /// <summary>What the user can choose from, as sentences.</summary>
    private string Choices =>
        (Keys("obsm") is [_, ..] keys ? $"Give 'obsm' one of {string.Join(", ", keys)}." : "Its 'obsm' is empty.")
        + (
            Keys("layers") is [_, ..] layers
                ? $" 'layer' can be {NameText.List(layers, " or ")}."
                : " It has no layers."
        );

    /// <summary>The table of <c>X</c>, unless another matrix is named. Its cells stay in the file.</summary>
    /// <param name="file">The file.</param>
    /// <param name="obsm">An entry of <c>obsm</c>, or null.</param>
    /// <param name="layer">A layer, or null.</param>
    public static Table Open(HdfFile file, string? obsm, string? layer) =>
        file.Read(root => new AnnData(file, root).ToTable(obsm, layer));

    /// <summary>Each distinct text counts once, since a million cells may share a few categories.</summary>
    private static Column Tally(FrameCells cells)
    {
        var column = new Column();
        foreach ((int row, string cell) in cells.Texts.Index().DistinctBy(cell => cell.Item))
        {
            column.Note(row, cell, NumberText.Parse(cell, out _));
        }

        return column;
    }

    private Table ToTable(string? obsm, string? layer)
    {
        if (root.Child("obs") is null)
        {
            throw Error(
                "it is an HDF5 file, but not AnnData, since it has no 'obs'. Save the table as .h5ad, .csv or .npy."
            );
        }

        AnnDataMatrix matrix = (obsm, layer) switch
        {
            (not null, _) => Entry("obsm", obsm),
            (_, not null) => Entry("layers", layer),
            _ => (root.Child("X") is null ? null : AnnDataMatrix.Of(file, "X"))
                ?? throw Error($"it has no matrix 'X'. {Choices}"),
        };
        RequireUsableShape(matrix, obsm ?? layer ?? "X");
        int rows = (int)matrix.Rows;
        int coordinates = (int)matrix.Width;
        string[] names = matrix.Names ?? CoordinateNames(obsm, coordinates);
        if (names.Length != coordinates)
        {
            throw new InvalidDataException("'var' and the matrix differ in length");
        }

        FrameColumn[] annotations = frames.Columns("obs");
        var cells = new AnnDataCells(file.Path, matrix, annotations);
        Column ColumnAt(int column) =>
            column < coordinates || annotations[column - coordinates].IsNumeric
                ? Column.OfArray(rows)
                : Tally(cells.Annotation(column));
        Column[] columns = [.. Enumerable.Range(0, coordinates + annotations.Length).Select(ColumnAt)];
        return new Table(file.Path, new double[0, 0], rows, columns)
        {
            RawHeadings = [new Heading(1, [.. names, .. annotations.Select(column => column.Name)], IsComment: false)],
            Stored = cells,
            TextSource = cells.Texts,
            MatrixWidth = coordinates,
        };
    }

    private void RequireUsableShape(AnnDataMatrix matrix, string name)
    {
        if (matrix.Rows <= 0 || matrix.Width <= 0)
        {
            throw Error($"{UserText.Quote(name)} is empty. {Choices}");
        }

        if (Math.Max(matrix.Rows, matrix.Width) > InputLimits.TableCells)
        {
            throw Error(
                $"{UserText.Quote(name)} has {matrix.Rows} rows and {matrix.Width} columns, and the limits are "
                    + $"{InputLimits.TableCells} of each. Check that it is the right file."
            );
        }

        InputLimits.RequireMemory(file.Path, matrix.Width * BytesPerColumn);
    }

    private string[] CoordinateNames(string? obsm, int count) =>
        obsm is null && root.Child("var") is not null
            ? [.. frames.Columns("var")[0].Read().Texts]
            : [.. Enumerable.Range(1, count).Select(number => $"{obsm ?? "X"}_{number}")];

    private string[] Keys(string collection) =>
        root.Child(collection) switch
        {
            IH5Group group => [.. group.Children().Select(child => child.Name).Order(StringComparer.Ordinal)],
            IH5Dataset records => [.. records.Type.Compound.Members.Select(member => member.Name)],
            _ => [],
        };

    private AnnDataMatrix Entry(string collection, string key)
    {
        if (!Keys(collection).Contains(key))
        {
            throw Error(
                $"there is no {UserText.Quote(key)} in its '{collection}'. {Choices} With neither key, 'X' is read."
            );
        }

        return root.Get(collection) is IH5Dataset records
            ? AnnDataMatrix.OfField(new HdfArray(records, file.Path), key)
            : AnnDataMatrix.Of(file, $"{collection}/{key}")
                ?? throw Error($"{UserText.Quote(key)} is not a matrix. {Choices}");
    }

    private InputException Error(string message) => UserText.Error(file.Path, message);
}
