using MathNet.Numerics.LinearAlgebra;

namespace MLBridge.Solvers;

/// <summary>A point x of the iteration x += f(x), with its f.</summary>
internal interface IFixedPointStep
{
    double[] Point { get; }

    double[] Change { get; }
}

/// <summary>
/// Accelerates the iteration x += f(x). Each step starts from the mix of all earlier points whose f is least, as far as
/// f is linear between them.
/// </summary>
/// <param name="residual">f.</param>
/// <param name="weights">The weight of each component of f in its size, a root mean square. They add up to 1.</param>
internal sealed class AndersonMixing(Func<double[], double[]> residual, double[] weights)
{
    /// <summary>Keeps the mix bounded where rounding makes the points nearly dependent.</summary>
    private const double Ridge = 1e-8;

    /// <summary>A mix that makes f this many times its least size has left the linear range.</summary>
    private const double StrayingRatio = 4;

    /// <summary>One plain step on from the best point that it finds, and the mean square of f at the start.</summary>
    /// <param name="start">The first x.</param>
    /// <param name="mostSteps">The most evaluations of f.</param>
    /// <param name="settled">The size of f at which to stop.</param>
    public (double[] Point, double FirstSquare) Solve(double[] start, int mostSteps, double settled)
    {
        Visit first = VisitAt(start);
        Visit best = first;
        List<Visit> visits = [best];
        for (int step = 1; step < mostSteps && best.Size > settled; step++)
        {
            Visit latest = VisitAt(Mix(visits, weights));
            best = latest.Size < best.Size ? latest : best;
            visits = latest.Size < StrayingRatio * best.Size ? [.. visits, latest] : [best];
        }

        return (Mix([best], weights), first.Size * first.Size);
    }

    /// <summary>One plain step on from the mix of some points whose f is least.</summary>
    public static double[] Mix(IReadOnlyList<IFixedPointStep> steps, double[] weights)
    {
        Matrix<double> products = CreateMatrix.Dense<double>(steps.Count, steps.Count);
        for (int i = 0; i < steps.Count; i++)
        {
            for (int j = 0; j < i; j++)
            {
                products[i, j] = Product(steps[i].Change, steps[j].Change, weights);
                products[j, i] = products[i, j];
            }

            products[i, i] = Product(steps[i].Change, steps[i].Change, weights) * (1 + Ridge);
        }

        Vector<double> ones = CreateVector.Dense(steps.Count, 1.0);
        Vector<double> shares = steps.Count == 1 ? ones : products.Solve(ones);
        var next = new double[weights.Length];
        foreach ((IFixedPointStep step, double share) in steps.Zip(shares / shares.Sum()))
        {
            double[] point = step.Point;
            double[] change = step.Change;
            for (int i = 0; i < next.Length; i++)
            {
                next[i] += share * (point[i] + change[i]);
            }
        }

        return next;
    }

    private static double Product(double[] first, double[] second, double[] weights)
    {
        double sum = 0;
        for (int i = 0; i < weights.Length; i++)
        {
            sum += weights[i] * first[i] * second[i];
        }

        return sum;
    }

    private Visit VisitAt(double[] point)
    {
        double[] change = residual(point);
        return new Visit(point, change, Math.Sqrt(Product(change, change, weights)));
    }

    private sealed record Visit(double[] Point, double[] Change, double Size) : IFixedPointStep;
}
