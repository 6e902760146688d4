using MLBridge.Platform;
using static TorchSharp.torch;

namespace MLBridge.Estimators;

/// <summary>
/// The exact Wasserstein distances between two samples of one size, by the cheapest matching of their rows. They are
/// above 0 between equal distributions too, and in many dimensions fall only very slowly with the rows.
/// </summary>
internal static class Wasserstein
{
    /// <summary>The matching takes the cube of the rows, and a tenth of a second for these.</summary>
    public const int MostRows = 512;

    /// <summary>W₁ or W₂, as the power says, with Euclidean distances.</summary>
    public static double Between(Tensor x, Tensor y, int power)
    {
        using var scope = NewDisposeScope();
        double[,] costs = cdist(x - y.mean([0]), y - y.mean([0])).pow(power).ToRows();
        return Math.Pow(CheapestMatching(costs).Select((row, column) => costs[row, column]).Average(), 1.0 / power);
    }

    /// <summary>
    /// The row of each column, by the Hungarian method. Each row in turn takes the shortest way to a free column,
    /// and moves the rows on that way along. Prices on the rows and columns keep all lengths from being negative.
    /// </summary>
    private static int[] CheapestMatching(double[,] costs)
    {
        const int None = -1;
        int size = costs.GetLength(0);
        int[] rowOf = [.. Enumerable.Repeat(None, size)];
        var rowPrices = new double[size];
        var columnPrices = new double[size];
        for (int newcomer = 0; newcomer < size; newcomer++)
        {
            Cancellation.Check();
            double[] lengths = [.. Enumerable.Repeat(double.PositiveInfinity, size)];
            var cameFrom = new int[size];
            var isReached = new bool[size];
            (int row, int column, double length) = (newcomer, None, 0);
            while (row != None)
            {
                int nearest = None;
                for (int next = 0; next < size; next++)
                {
                    if (isReached[next])
                    {
                        continue;
                    }

                    double byRow = length + costs[row, next] - rowPrices[row] - columnPrices[next];
                    (lengths[next], cameFrom[next]) =
                        byRow < lengths[next] ? (byRow, column) : (lengths[next], cameFrom[next]);
                    nearest = nearest == None || lengths[next] < lengths[nearest] ? next : nearest;
                }

                (row, column, length) = (rowOf[nearest], nearest, lengths[nearest]);
                isReached[nearest] = true;
            }

            rowPrices[newcomer] += length;
            for (int passed = 0; passed < size; passed++)
            {
                if (isReached[passed] && passed != column)
                {
                    rowPrices[rowOf[passed]] += length - lengths[passed];
                    columnPrices[passed] -= length - lengths[passed];
                }
            }

            for (; column != None; column = cameFrom[column])
            {
                rowOf[column] = cameFrom[column] == None ? newcomer : rowOf[cameFrom[column]];
            }
        }

        return rowOf;
    }
}
