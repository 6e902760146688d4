using System.Globalization;
using MLBridge.Text;
using PureHDF;

namespace MLBridge.Tables;

/// <summary>AnnData's <c>X</c>, or an entry of <c>obsm</c>, whose size is known before its values are read.</summary>
/// <param name="Rows">The number of rows.</param>
/// <param name="Width">The number of columns.</param>
/// <param name="Entries">Gives its values. Those that it leaves out are 0, and repeated ones add up.</param>
internal sealed record AnnDataMatrix(long Rows, long Width, Func<IEnumerable<AnnDataMatrix.Entry>> Entries)
{
    /// <summary>The names of its columns, if it is a data frame.</summary>
    public string[]? Names { get; private init; }

    /// <summary>A dense array, a compressed sparse matrix or a data frame; null for anything else.</summary>
    public static AnnDataMatrix? Of(IH5Object stored, HdfArrays arrays, AnnDataFrames frames)
    {
        if (stored is IH5Dataset array)
        {
            return array.Space.Dimensions switch
            {
                [var rows] => Dense((long)rows, 1, () => arrays.Numbers(array)),
                [var rows, var width] => Dense((long)rows, (long)width, () => arrays.Numbers(array)),
                _ => null,
            };
        }

        string? encoding = HdfArrays.TextAttribute(stored, "encoding-type")
            ?? HdfArrays.TextAttribute(stored, "h5sparse_format");
        return encoding switch
        {
            "csr" or "csr_matrix" => Sparse((IH5Group)stored, arrays, byRows: true),
            "csc" or "csc_matrix" => Sparse((IH5Group)stored, arrays, byRows: false),
            "dataframe" => OfFrame(frames.Read(stored)),
            _ => null,
        };
    }

    /// <summary>A field of an array of records, as <c>obsm</c> is up to anndata 0.6.</summary>
    public static AnnDataMatrix OfField(IH5Dataset records, string name, HdfArrays arrays)
    {
        double[][] rows =
        [
            .. arrays
                .Records(records)
                .Select(record => ((Array)record[name]).Cast<object>())
                .Select(row => row.Select(value => Convert.ToDouble(value, CultureInfo.InvariantCulture)).ToArray()),
        ];
        return Dense(rows.Length, rows.FirstOrDefault()?.Length ?? 0, () => rows.SelectMany(row => row));
    }

    private static AnnDataMatrix Dense(long rows, long width, Func<IEnumerable<double>> values) =>
        new(rows, width, () => values().Select((value, i) => new Entry(i / (int)width, i % (int)width, value)));

    private static AnnDataMatrix OfFrame(FrameColumn[] frame)
    {
        static double Number(string cell) =>
            NumberText.Parse(cell, out double number) == NumberForm.None ? double.NaN : number;

        FrameColumn[] columns = frame[1..];
        IEnumerable<Entry> Entries() =>
            columns.SelectMany((column, j) => column.Cells.Select((cell, i) => new Entry(i, j, Number(cell))));
        return new AnnDataMatrix(frame[0].Cells.Length, columns.Length, Entries)
        {
            Names = Array.ConvertAll(columns, column => column.Name),
        };
    }

    private static AnnDataMatrix Sparse(IH5Group matrix, HdfArrays arrays, bool byRows)
    {
        IH5Attribute stated = matrix.Attribute(matrix.AttributeExists("shape") ? "shape" : "h5sparse_shape");
        long[] shape =
            stated.Type.Size == sizeof(int) ? [.. stated.Read<int[]>().Select(n => (long)n)] : stated.Read<long[]>();
        IEnumerable<Entry> Entries()
        {
            double[] starts = arrays.Numbers(matrix.Dataset("indptr"));
            double[] places = arrays.Numbers(matrix.Dataset("indices"));
            double[] values = arrays.Numbers(matrix.Dataset("data"));
            bool isInOrder = starts.Zip(starts.Skip(1)).All(pair => pair.First <= pair.Second);
            if (starts.Length != shape[byRows ? 0 : 1] + 1 || !isInOrder)
            {
                throw new InvalidDataException("a sparse matrix does not fit its shape");
            }

            for (int line = 0; line + 1 < starts.Length; line++)
            {
                for (int i = (int)starts[line]; i < starts[line + 1]; i++)
                {
                    int place = (int)places[i];
                    yield return byRows ? new Entry(line, place, values[i]) : new Entry(place, line, values[i]);
                }
            }
        }

        return new AnnDataMatrix(shape[0], shape[1], Entries);
    }

    public readonly record struct Entry(int Row, int Column, double Value);
}
