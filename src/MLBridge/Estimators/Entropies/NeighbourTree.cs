using System.Runtime.CompilerServices;
using MLBridge.Compute;
using MLBridge.Platform;

namespace MLBridge.Estimators;

/// <summary>
/// Finds the nearest neighbours of rows that have few columns, by a k-d tree. A node is a range of the sorted rows,
/// which is cut in the middle, along its widest column.
/// </summary>
internal sealed class NeighbourTree
{
    /// <summary>So few rows are compared faster than they are told apart.</summary>
    private const int LeafRows = 24;

    /// <summary>The rows that a thread takes at a time.</summary>
    private const int PieceRows = 1024;

    private readonly int width;

    /// <summary>The number that each sorted row was given under, and their values one after the other.</summary>
    private readonly int[] order;
    private readonly double[] sorted;

    /// <summary>Each node's cut, at the place of its middle row.</summary>
    private readonly (int Column, double Value)[] cuts;

    public NeighbourTree(double[,] rows)
    {
        width = rows.GetLength(1);
        order = [.. Enumerable.Range(0, rows.GetLength(0))];
        cuts = new (int, double)[order.Length];
        Cut(rows, new double[order.Length], 0, order.Length);
        sorted = new double[rows.Length];
        foreach ((int place, int row) in order.Index())
        {
            rows.Row(row).CopyTo(sorted.AsSpan(place * width));
        }
    }

    /// <summary>For each of some rising ranks, each row's squared distance to its neighbour of that rank.</summary>
    public double[][] SquaredDistances(Backend backend, int[] ranks)
    {
        double[][] found = Array.ConvertAll(ranks, _ => new double[order.Length]);
        void SearchPiece(int piece)
        {
            // A row is its own neighbour of rank 0.
            double[] nearest = new double[ranks[^1] + 1];
            for (int place = piece * PieceRows; place < Math.Min(order.Length, (piece + 1) * PieceRows); place++)
            {
                Array.Fill(nearest, double.PositiveInfinity);
                Search(sorted.AsSpan(place * width, width), 0, order.Length, nearest);
                for (int i = 0; i < ranks.Length; i++)
                {
                    found[i][order[place]] = nearest[ranks[i]];
                }
            }
        }

        backend.InParallel((order.Length + PieceRows - 1) / PieceRows, SearchPiece);
        return found;
    }

    private void Cut(double[,] rows, double[] keys, int from, int to)
    {
        if (to - from <= LeafRows)
        {
            return;
        }

        // A few evenly spaced rows are enough to tell the widest column.
        int stride = (to - from) / LeafRows;
        double Extent(int column)
        {
            double[] values = [.. Enumerable.Range(0, LeafRows).Select(i => rows[order[from + (i * stride)], column])];
            return values.Max() - values.Min();
        }

        int widest = Enumerable.Range(0, width).MaxBy(Extent);
        for (int place = from; place < to; place++)
        {
            keys[place] = rows[order[place], widest];
        }

        Array.Sort(keys, order, from, to - from);
        int middle = (from + to) / 2;
        cuts[middle] = (widest, keys[middle]);
        Cut(rows, keys, from, middle);
        Cut(rows, keys, middle, to);
    }

    /// <summary>Lowers the rising squared distances from a point by the rows of a node.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void Search(ReadOnlySpan<double> point, int from, int to, double[] nearest)
    {
        if (to - from > LeafRows)
        {
            int middle = (from + to) / 2;
            double offset = point[cuts[middle].Column] - cuts[middle].Value;
            Search(point, offset < 0 ? from : middle, offset < 0 ? middle : to, nearest);
            if (offset * offset < nearest[^1])
            {
                Search(point, offset < 0 ? middle : from, offset < 0 ? to : middle, nearest);
            }

            return;
        }

        for (int place = from; place < to; place++)
        {
            double square = 0;
            for (int column = 0; column < point.Length; column++)
            {
                double gap = sorted[(place * width) + column] - point[column];
                square += gap * gap;
            }

            int rank = nearest.Length - 1;
            if (square < nearest[rank])
            {
                for (; rank > 0 && nearest[rank - 1] > square; rank--)
                {
                    nearest[rank] = nearest[rank - 1];
                }

                nearest[rank] = square;
            }
        }
    }
}
