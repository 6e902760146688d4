using System.Globalization;
using PureHDF;

namespace MLBridge.Tables;

/// <summary>A row or a column that is asked for.</summary>
/// <param name="Stored">Its index in the file.</param>
/// <param name="Place">Its index in the result.</param>
internal readonly record struct Pick(int Stored, int Place);

/// <summary>Copies some distinct rows and columns, both in the file's order, into a result that is full of 0.</summary>
internal delegate void MatrixReader(Pick[] rows, Pick[] columns, double[,] result);

/// <summary>AnnData's <c>X</c>, a layer, or an entry of <c>obsm</c>. Its values stay in the file.</summary>
/// <param name="Rows">The number of rows.</param>
/// <param name="Width">The number of columns.</param>
/// <param name="Read">Reads a part of it.</param>
internal sealed record AnnDataMatrix(long Rows, long Width, MatrixReader Read)
{
    /// <summary>The names of its columns, if it is a data frame.</summary>
    public string[]? Names { get; private init; }

    /// <summary>A dense array, a compressed sparse matrix or a data frame; null for anything else.</summary>
    /// <param name="file">The file.</param>
    /// <param name="place">The matrix's path in it.</param>
    public static AnnDataMatrix? Of(HdfFile file, string place) =>
        file.Read(root =>
        {
            IH5Object stored = root.Get(place);
            string? encoding = stored.TextAttribute("encoding-type") ?? stored.TextAttribute("h5sparse_format");
            return encoding switch
            {
                _ when stored is IH5Dataset => Dense(file, place, new HdfArray(stored, file.Path).Shape),
                "csr" or "csr_matrix" => Sparse(file, place, SparseShape(stored), byRows: true),
                "csc" or "csc_matrix" => Sparse(file, place, SparseShape(stored), byRows: false),
                "dataframe" => OfFrame(new AnnDataFrames(file).Columns(place)),
                _ => null,
            };
        });

    /// <summary>A field of an array of records, as <c>obsm</c> is up to anndata 0.6. It is read whole.</summary>
    public static AnnDataMatrix OfField(HdfArray records, string name)
    {
        double[][] values =
        [
            .. records
                .Records()
                .Select(record => ((Array)record[name]).Cast<object>())
                .Select(row => row.Select(value => Convert.ToDouble(value, CultureInfo.InvariantCulture)).ToArray()),
        ];
        return ByColumns(values.Length, values.FirstOrDefault()?.Length ?? 0, column => row => values[row][column]);
    }

    private static AnnDataMatrix? Dense(HdfFile file, string place, long[] shape)
    {
        void Read(Pick[] rows, Pick[] columns, double[,] result) =>
            file.Visit(root => HdfMatrices.ReadDense(new HdfArray(root.Get(place), file.Path), rows, columns, result));
        return shape.Length is 1 or 2 ? new(shape[0], shape is [_, var width] ? width : 1, Read) : null;
    }

    private static long[] SparseShape(IH5Object matrix)
    {
        IH5Attribute stated = matrix.Attribute(matrix.AttributeExists("shape") ? "shape" : "h5sparse_shape");
        return stated.Type.Size == sizeof(int) ? [.. stated.Read<int[]>().Select(n => (long)n)] : stated.Read<long[]>();
    }

    private static AnnDataMatrix Sparse(HdfFile file, string place, long[] shape, bool byRows)
    {
        void Read(Pick[] rows, Pick[] columns, double[,] result) =>
            file.Visit(root =>
            {
                HdfArray Part(string name) => new(root.Group(place).Get(name), file.Path);
                var matrix = new CompressedMatrix(Part("indptr"), Part("indices"), Part("data"), shape, byRows);
                HdfMatrices.ReadSparse(matrix, rows, columns, result);
            });
        return new AnnDataMatrix(shape[0], shape[1], Read);
    }

    private static AnnDataMatrix OfFrame(FrameColumn[] frame)
    {
        FrameColumn[] columns = frame[1..];
        int rows = frame[0].Read().Count;
        Func<int, double> ReadColumn(int column) =>
            columns[column].Read() is var cells && cells.Count == rows ? cells.Number : _ => double.NaN;
        return ByColumns(rows, columns.Length, ReadColumn) with
        {
            Names = Array.ConvertAll(columns, column => column.Name),
        };
    }

    private static AnnDataMatrix ByColumns(int count, int width, Func<int, Func<int, double>> readColumn)
    {
        void Read(Pick[] rows, Pick[] columns, double[,] result)
        {
            foreach (Pick column in columns)
            {
                Func<int, double> value = readColumn(column.Stored);
                Array.ForEach(rows, row => result[row.Place, column.Place] = value(row.Stored));
            }
        }

        return new AnnDataMatrix(count, width, Read);
    }
}
