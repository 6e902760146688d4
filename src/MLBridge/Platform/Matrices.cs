namespace MLBridge.Platform;

/// <summary>Cuts and joins arrays that hold one point a row.</summary>
internal static class Matrices
{
    public static double[,] OfColumn(IReadOnlyList<double> values)
    {
        var column = new double[values.Count, 1];
        values.ToArray().CopyTo(column.Flat());
        return column;
    }

    /// <summary>The columns of one array, and then those of another with as many rows.</summary>
    public static double[,] Beside(double[,] left, double[,] right)
    {
        int leftWidth = left.GetLength(1);
        int rightWidth = right.GetLength(1);
        int width = leftWidth + rightWidth;
        var joined = new double[left.GetLength(0), width];
        for (int row = 0; row < left.GetLength(0); row++)
        {
            Array.Copy(left, row * leftWidth, joined, row * width, leftWidth);
            Array.Copy(right, row * rightWidth, joined, (row * width) + leftWidth, rightWidth);
        }

        return joined;
    }

    /// <summary>Some rows, in a given order.</summary>
    public static double[,] Rows(double[,] all, IReadOnlyList<int> chosen)
    {
        int width = all.GetLength(1);
        var rows = new double[chosen.Count, width];
        for (int row = 0; row < chosen.Count; row++)
        {
            Array.Copy(all, chosen[row] * width, rows, row * width, width);
        }

        return rows;
    }

    public static double[] Column(this double[,] rows, int column)
    {
        double[] values = new double[rows.GetLength(0)];
        for (int row = 0; row < values.Length; row++)
        {
            values[row] = rows[row, column];
        }

        return values;
    }
}
