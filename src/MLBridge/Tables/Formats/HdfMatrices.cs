namespace MLBridge.Tables;

/// <summary>A sparse matrix as SciPy holds it. A line is a row of CSR, or a column of CSC.</summary>
/// <param name="Starts">Where the entries of each line begin, and where those of the last end.</param>
/// <param name="Indices">The place of each entry in its line.</param>
/// <param name="Values">The value of each entry. Repeated entries add up.</param>
/// <param name="Shape">The numbers of rows and columns.</param>
/// <param name="ByRows">Whether it is CSR.</param>
internal sealed record CompressedMatrix(HdfArray Starts, HdfArray Indices, HdfArray Values, long[] Shape, bool ByRows);

/// <summary>Each a <see cref="MatrixReader"/> for matrices of any size, which it reads a piece at a time.</summary>
internal static class HdfMatrices
{
    /// <summary>The values in a piece: 1 MB, against which the library's work for each read is small.</summary>
    private const int PieceValues = 1 << 17;

    /// <summary>Goes down each column of chunks in turn, so that no chunk is unpacked twice.</summary>
    public static void ReadDense(HdfArray matrix, Pick[] rows, Pick[] columns, double[,] result)
    {
        int rank = matrix.Shape.Length;
        long bandWidth = rank == 1 ? 1 : (matrix.Chunk ?? matrix.Shape)[1];
        foreach (Pick[] band in Pieces(columns, bandWidth))
        {
            int left = band[0].Stored;
            int width = band[^1].Stored - left + 1;
            foreach (Pick[] piece in Pieces(rows, Math.Max(1, PieceValues / width)))
            {
                int top = piece[0].Stored;
                long[] starts = [top, left];
                long[] counts = [piece[^1].Stored - top + 1, width];
                double[] values = matrix.Numbers(starts[..rank], counts[..rank]);
                foreach (Pick row in piece)
                {
                    foreach (Pick column in band)
                    {
                        result[row.Place, column.Place] = values[((row.Stored - top) * width) + column.Stored - left];
                    }
                }
            }
        }
    }

    public static void ReadSparse(CompressedMatrix matrix, Pick[] rows, Pick[] columns, double[,] result)
    {
        (Pick[] lines, Pick[] within) = matrix.ByRows ? (rows, columns) : (columns, rows);
        long[] starts = LineStarts(matrix);
        int[] places = new int[matrix.Shape[matrix.ByRows ? 1 : 0]];
        Array.Fill(places, -1);
        Array.ForEach(within, pick => places[pick.Stored] = pick.Place);

        long first = 0;
        double[] indices = [];
        double[] values = [];
        foreach (Pick line in lines)
        {
            for (long entry = starts[line.Stored]; entry < starts[line.Stored + 1]; entry++)
            {
                if (entry >= first + indices.Length)
                {
                    first = entry;
                    long count = Math.Min(PieceValues, starts[lines[^1].Stored + 1] - first);
                    indices = matrix.Indices.Numbers([first], [count]);
                    values = matrix.Values.Numbers([first], [count]);
                }

                int place = places[(int)indices[entry - first]];
                if (place >= 0)
                {
                    (int row, int column) = matrix.ByRows ? (line.Place, place) : (place, line.Place);
                    result[row, column] += values[entry - first];
                }
            }
        }
    }

    private static IEnumerable<Pick[]> Pieces(Pick[] picks, long length) =>
        picks.GroupBy(pick => pick.Stored / length, (_, piece) => piece.ToArray());

    private static long[] LineStarts(CompressedMatrix matrix)
    {
        long[] starts = Array.ConvertAll(matrix.Starts.Numbers(), start => (long)start);
        bool fits =
            starts.Length == matrix.Shape[matrix.ByRows ? 0 : 1] + 1
            && starts.Zip(starts.Skip(1)).All(pair => pair.First <= pair.Second)
            && starts[^1] <= Math.Min(matrix.Indices.Shape[0], matrix.Values.Shape[0]);
        return fits && starts[0] == 0
            ? starts
            : throw new InvalidDataException("a sparse matrix does not fit its shape");
    }
}
