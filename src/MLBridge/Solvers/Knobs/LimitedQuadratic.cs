using System.Runtime.InteropServices;
using MathNet.Numerics.LinearAlgebra;
using MLBridge.Platform;
using static TorchSharp.torch;

namespace MLBridge.Solvers;

/// <summary>The limit d[Plus] − d[Minus] ≤ Room. An index of −1 stands for no component.</summary>
internal readonly record struct Limit(int Plus, int Minus, double Room)
{
    public const int None = -1;

    public double Of(Vector<double> d) => (Plus == None ? 0 : d[Plus]) - (Minus == None ? 0 : d[Minus]);

    /// <summary>Adds a multiple of its normal to a vector.</summary>
    public void Push(Vector<double> vector, double amount)
    {
        if (Plus != None)
        {
            vector[Plus] += amount;
        }

        if (Minus != None)
        {
            vector[Minus] -= amount;
        }
    }
}

/// <summary>
/// Minimises g·d + d·Bd/2 within limits, by a primal-dual interior-point method. Its work does not depend on how many
/// limits bind, and it need not start within them.
/// </summary>
internal static class LimitedQuadratic
{
    /// <summary>Each pass aims at this share of the gap, and goes at most this share of the way to a limit.</summary>
    private const double GapShare = 0.1;
    private const double WayShare = 0.995;

    /// <summary>
    /// It ends when the gap is this share of the minimum's size, or the square of that of the first gap.
    /// </summary>
    private const double Accuracy = 1e-5;

    /// <summary>What it may then exceed a limit by: the precision of a weight in float32.</summary>
    private const double Excess = 1e-7;

    /// <summary>No limit is stiffer than B by more than this, or limits that make an equality would drown it.</summary>
    private const double MostStiffness = 1e9;
    private const int MostPasses = 60;

    /// <param name="curvature">B: symmetric and positive.</param>
    /// <param name="gradient">g.</param>
    /// <param name="limits">Some d must keep them all.</param>
    public static Vector<double> Minimise(Matrix<double> curvature, Vector<double> gradient, Limit[] limits)
    {
        using var scope = NewDisposeScope();
        int size = gradient.Count;
        Tensor matrix = curvature.AsColumnMajorArray().ToTensor(size, size);
        Vector<double> step = Solve(matrix, [], [], -gradient);
        if (Array.TrueForAll(limits, limit => limit.Of(step) <= limit.Room))
        {
            return step;
        }

        step.Clear();
        double Bend(Limit limit) => curvature[Math.Max(limit.Plus, limit.Minus), Math.Max(limit.Plus, limit.Minus)];
        double firstGap = gradient.L1Norm() + limits.Sum(limit => Bend(limit) * Math.Pow(Math.Min(limit.Room, 0), 2));
        double[] slacks = Array.ConvertAll(limits, limit => Math.Max(limit.Room, 0) + 1);
        double[] forces = Array.ConvertAll(slacks, slack => firstGap / limits.Length / slack);
        for (int pass = 0; pass < MostPasses; pass++)
        {
            Vector<double> slopes = gradient + (curvature * step);
            double gap = slacks.Zip(forces, (slack, force) => slack * force).Sum();
            bool isWithin = Array.TrueForAll(limits, limit => limit.Of(step) <= limit.Room + Excess);
            if (isWithin && gap <= Accuracy * Math.Max(Math.Abs((gradient + slopes) * step / 2), Accuracy * firstGap))
            {
                break;
            }

            // Newton's step toward slack × force = aim for each limit, with its slack and force eliminated.
            double aim = GapShare * gap / limits.Length;
            double[] stiffnesses =
            [
                .. limits.Select((limit, i) => 1 / ((slacks[i] / forces[i]) + (1 / (MostStiffness * Bend(limit))))),
            ];
            double[] overs = [.. limits.Select((limit, i) => limit.Of(step) - limit.Room + (aim / forces[i]))];
            foreach ((int i, Limit limit) in limits.Index())
            {
                limit.Push(slopes, forces[i] + (stiffnesses[i] * overs[i]));
            }

            Vector<double> move = Solve(matrix, limits, stiffnesses, -slopes);
            double[] ofForces = [.. limits.Select((limit, i) => stiffnesses[i] * (limit.Of(move) + overs[i]))];
            double[] ofSlacks = [.. slacks.Select((slack, i) => ((aim - (slack * ofForces[i])) / forces[i]) - slack)];
            double length = Math.Min(Reach(slacks, ofSlacks), Reach(forces, ofForces));
            step += length * move;
            slacks = [.. slacks.Zip(ofSlacks, (slack, change) => slack + (length * change))];
            forces = [.. forces.Zip(ofForces, (force, change) => force + (length * change))];
        }

        return step;
    }

    /// <summary>The share of some changes that keeps some values above 0.</summary>
    private static double Reach(double[] values, double[] changes) =>
        values.Zip(changes, (value, change) => change < 0 ? -WayShare * value / change : 1).Append(1).Min();

    /// <summary>Solves for B, with a spring of some stiffness along each limit.</summary>
    private static Vector<double> Solve(Tensor curvature, Limit[] limits, double[] stiffnesses, Vector<double> right)
    {
        using var scope = NewDisposeScope();
        int size = right.Count;
        Tensor firm = curvature.clone();
        Span<double> entries = MemoryMarshal.Cast<byte, double>(firm.bytes);
        foreach ((Limit limit, double stiffness) in limits.Zip(stiffnesses))
        {
            (int Index, int Sign)[] parts =
            [
                .. new[] { (limit.Plus, 1), (limit.Minus, -1) }.Where(part => part.Item1 != Limit.None),
            ];
            foreach (var (row, column) in parts.SelectMany(_ => parts, (row, column) => (row, column)))
            {
                entries[(row.Index * size) + column.Index] += row.Sign * column.Sign * stiffness;
            }
        }

        Tensor factor = linalg.cholesky_ex(firm).L;
        return CreateVector.Dense(right.ToArray().ToTensor(size, 1).cholesky_solve(factor).ToDoubles());
    }
}
