using MathNet.Numerics.LinearAlgebra;

namespace MLBridge.Solvers;

/// <summary>Minimises g·d + d·Bd/2 between limits on each component, by the primal active-set method.</summary>
internal static class BoxQuadratic
{
    /// <summary>This share of B's diagonal is added to it, for knobs that do the same: float32's precision.</summary>
    private const double Ridge = 1e-7;

    /// <summary>A limit is seldom taken up and let go more than once. Whenever it stops, d is feasible.</summary>
    private const int PassesPerComponent = 3;

    /// <param name="curvature">B: symmetric, and never negative.</param>
    /// <param name="gradient">g.</param>
    /// <param name="low">The lower limits, at most 0.</param>
    /// <param name="high">The upper limits, at least 0.</param>
    public static Vector<double> Minimise(
        Matrix<double> curvature,
        Vector<double> gradient,
        Vector<double> low,
        Vector<double> high
    )
    {
        int size = gradient.Count;
        int[] all = [.. Enumerable.Range(0, size)];
        Vector<double> diagonal = curvature.Diagonal();
        Matrix<double> firm = curvature + CreateMatrix.DenseOfDiagonalVector(Ridge * diagonal);
        Vector<double> step = CreateVector.Dense<double>(size);
        bool IsPressed(int i, double slope) => slope > 0 ? step[i] <= low[i] : step[i] >= high[i];

        // A component without curvature has no effect on the force, and stays where it is.
        bool[] isHeld = Array.ConvertAll(all, i => !(diagonal[i] > 0) || IsPressed(i, gradient[i]));
        for (int pass = 0; pass < PassesPerComponent * size; pass++)
        {
            int[] free = Array.FindAll(all, i => !isHeld[i]);
            Vector<double> move = NewtonMove(firm, gradient + (firm * step), free);
            double Limit(int i) => move[i] < 0 ? low[i] : high[i];
            double Room(int i) => move[i] == 0 ? double.PositiveInfinity : (Limit(i) - step[i]) / move[i];
            int nearest = all.MinBy(Room);
            if (Room(nearest) < 1)
            {
                step += Math.Max(0, Room(nearest)) * move;
                step[nearest] = Limit(nearest);
                isHeld[nearest] = true;
                continue;
            }

            step += move;
            Vector<double> slopes = gradient + (firm * step);
            int[] pulled = Array.FindAll(all, i => isHeld[i] && diagonal[i] > 0 && !IsPressed(i, slopes[i]));
            if (pulled.Length == 0)
            {
                break;
            }

            isHeld[pulled.MaxBy(i => slopes[i] * slopes[i] / diagonal[i])] = false;
        }

        return step;
    }

    private static Vector<double> NewtonMove(Matrix<double> curvature, Vector<double> slopes, int[] free)
    {
        Vector<double> move = CreateVector.Dense<double>(slopes.Count);
        if (free.Length == 0)
        {
            return move;
        }

        Matrix<double> block = CreateMatrix.Dense(free.Length, free.Length, (i, j) => curvature[free[i], free[j]]);
        Vector<double> solved = block.Cholesky().Solve(CreateVector.Dense(free.Length, i => -slopes[free[i]]));
        foreach ((int place, int component) in free.Index())
        {
            move[component] = solved[place];
        }

        return move;
    }
}
