namespace MLBridge.Sampling;

/// <summary>A well of an energy, with a Gaussian that roughly stands for its mass, in the user's units.</summary>
/// <param name="Point">Its lowest point; or the middle of its mass where that lies elsewhere, as in a funnel.</param>
/// <param name="Energy">The energy there.</param>
/// <param name="Widths">Along each axis, the distance at which the energy is 1 higher.</param>
/// <param name="Frame">The Gaussian's principal axes.</param>
/// <param name="LogMass">Roughly log ∫exp(−E) over the well.</param>
internal sealed record Well(double[] Point, double Energy, double[] Widths, WellFrame Frame, double LogMass)
{
    /// <summary>Positive definite. For a quadratic well it is the inverse Hessian.</summary>
    public double[,] Covariance => Frame.Covariance();

    /// <summary>Whether the Hessian vanishes in some direction, as it does along a continuous symmetry.</summary>
    public bool IsFlat { get; init; }

    /// <summary>Whether lower ground lies within its width, so that it is a saddle or a ledge.</summary>
    public bool Spills { get; init; }

    /// <summary>Whether it is wider than rounding in every direction.</summary>
    public bool IsResolved { get; init; } = true;

    /// <summary>Whether it is a true well, with a mass that can be used.</summary>
    public bool IsSound => IsResolved && !Spills && double.IsFinite(LogMass);

    /// <summary>The position with given standard scores.</summary>
    public double[] At(double[] scores) => Rays.Along(Point, Frame.Offset(scores), 1);

    /// <summary>The logarithm of its mass times its Gaussian's density.</summary>
    public double LogDensity(double[] position)
    {
        double[] scores = Frame.Scores(Rays.Along(position, Point, -1));
        return LogMass - Frame.LogVolume - (Rays.Dot(scores, scores) / 2);
    }

    public static double LogSum(IEnumerable<double> logarithms)
    {
        double[] values = [.. logarithms];
        double largest = values.Length == 0 ? double.NegativeInfinity : values.Max();
        return double.IsFinite(largest) ? largest + Math.Log(values.Sum(value => Math.Exp(value - largest))) : largest;
    }
}

/// <summary>A Gaussian's shape: independent along orthonormal directions, once each coordinate is scaled.</summary>
/// <param name="Scales">The unit of each coordinate.</param>
/// <param name="Directions">The directions, in those units; null for the axes.</param>
/// <param name="Spreads">The standard deviation along each.</param>
internal sealed record WellFrame(double[] Scales, double[][]? Directions, double[] Spreads)
{
    /// <summary>log ∫exp(−‖scores‖²/2) over positions.</summary>
    public double LogVolume =>
        Scales.Sum(Math.Log) + Spreads.Sum(Math.Log) + (Scales.Length / 2.0 * Math.Log(2 * Math.PI));

    /// <summary>The offset from the mean that has given standard scores.</summary>
    public double[] Offset(double[] scores)
    {
        double[] along = Rays.Times(scores, Spreads);
        if (Directions is null)
        {
            return Rays.Times(along, Scales);
        }

        var offset = new double[scores.Length];
        for (int k = 0; k < scores.Length; k++)
        {
            Rays.Add(offset, Directions[k], along[k]);
        }

        return Rays.Times(offset, Scales);
    }

    /// <summary>The inverse of <see cref="Offset"/>.</summary>
    public double[] Scores(double[] offset) => Rays.Over(Rotated(Rays.Over(offset, Scales)), Spreads);

    /// <summary>A gradient by the position, as one by the scores.</summary>
    public double[] ByScores(double[] gradient) => Rays.Times(Rotated(Rays.Times(gradient, Scales)), Spreads);

    /// <summary>The offset of one standard deviation along a direction.</summary>
    public double[] Step(int direction)
    {
        double[] unit = Directions?[direction] ?? Rays.Axis(direction, Scales.Length);
        return [.. unit.Select((x, i) => x * Scales[i] * Spreads[direction])];
    }

    public double[,] Covariance()
    {
        var covariance = new double[Scales.Length, Scales.Length];
        foreach (double[] step in Enumerable.Range(0, Scales.Length).Select(Step))
        {
            foreach (int i in Enumerable.Range(0, step.Length).Where(i => step[i] != 0))
            {
                for (int j = 0; j < step.Length; j++)
                {
                    covariance[i, j] += step[i] * step[j];
                }
            }
        }

        return covariance;
    }

    private double[] Rotated(double[] vector) =>
        Directions is null ? vector : Array.ConvertAll(Directions, direction => Rays.Dot(direction, vector));
}
