using MathNet.Numerics.LinearAlgebra;

namespace MLBridge.Solvers;

/// <summary>
/// Accelerates the iteration x += f(x). Each step starts from the mix of all earlier points whose f is least, as far as
/// f is linear between them.
/// </summary>
/// <param name="residual">f.</param>
/// <param name="weights">The weight of each component of f in its size, a root mean square. They add up to 1.</param>
internal sealed class AndersonMixing(Func<double[], double[]> residual, double[] weights)
{
    /// <summary>Keeps the mix bounded where the rounding of float32 makes the points nearly dependent.</summary>
    private const double Ridge = 1e-8;

    /// <summary>A mix that makes f this many times its least size has left the linear range.</summary>
    private const double StrayingRatio = 4;

    private readonly Vector<double> roots = CreateVector.Dense(weights).PointwiseSqrt();

    /// <summary>One plain step on from the best point that it finds.</summary>
    /// <param name="start">The first x.</param>
    /// <param name="mostSteps">The most evaluations of f.</param>
    /// <param name="settled">The size of f at which to stop.</param>
    public double[] Solve(double[] start, int mostSteps, double settled)
    {
        Visit best = VisitAt(CreateVector.Dense(start));
        List<Visit> visits = [best];
        for (int step = 1; step < mostSteps && best.Size > settled; step++)
        {
            Visit latest = VisitAt(Mix(visits));
            best = latest.Size < best.Size ? latest : best;
            visits = latest.Size < StrayingRatio * best.Size ? [.. visits, latest] : [best];
        }

        return [.. best.Next];
    }

    private static Vector<double> Mix(List<Visit> visits)
    {
        Visit last = visits[^1];
        if (visits.Count == 1)
        {
            return last.Next;
        }

        Matrix<double> Differences(Func<Visit, Vector<double>> part) =>
            CreateMatrix.DenseOfColumnVectors(visits.SkipLast(1).Select(visit => part(visit) - part(last)));
        Matrix<double> changes = Differences(visit => visit.Weighted);
        Matrix<double> normal = changes.TransposeThisAndMultiply(changes);
        normal.SetDiagonal((normal.Diagonal() * (1 + Ridge)) + double.Epsilon);
        Vector<double> shares = normal.Solve(changes.TransposeThisAndMultiply(last.Weighted));
        return last.Next - (Differences(visit => visit.Next) * shares);
    }

    private Visit VisitAt(Vector<double> point)
    {
        Vector<double> change = CreateVector.Dense(residual([.. point]));
        return new Visit(point + change, change.PointwiseMultiply(roots));
    }

    /// <summary>x + f(x), and f(x) times the roots of the weights.</summary>
    private sealed record Visit(Vector<double> Next, Vector<double> Weighted)
    {
        public double Size => Weighted.L2Norm();
    }
}
