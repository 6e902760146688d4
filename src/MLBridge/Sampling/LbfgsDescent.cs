namespace MLBridge.Sampling;

/// <summary>
/// One descent by limited-memory BFGS. It only says where it wants to look next, so that many descents share each
/// batch of evaluations. Its first step lowers the function by about 1, so it needs no unit of length.
/// </summary>
internal sealed class LbfgsDescent
{
    /// <summary>Beyond a few pairs of steps and changes of gradient, more cost more than they save.</summary>
    private const int Memory = 8;

    /// <summary>The usual constants of Wolfe's two conditions.</summary>
    private const double SufficientFall = 1e-4;
    private const double StillSteep = 0.9;

    /// <summary>The factor by which a step grows or shrinks while the line search has no bracket.</summary>
    private const double Stride = 4;

    /// <summary>A line search with a lower point takes it after this many tries. One with none goes on.</summary>
    private const int UsualTries = 6;
    private const int MostTries = 40;

    /// <summary>It has arrived after a few steps in a row that gain less than this, in kT, or only rounding.</summary>
    private const double LeastGain = 1e-7;
    private const double Rounding = 1e-14;
    private const int IdleSteps = 3;

    /// <summary>A first step from high up aims to lose this share of the height, which rounding cannot hide.</summary>
    private const double FirstShare = 1e-3;

    private readonly LbfgsMemory memory;
    private readonly Func<double[], double[]> scaled;
    private double[] gradient = [];
    private double[] direction = [];
    private (double Length, Slope Slope)? lower;
    private double tooLong;
    private double length;
    private int tries;
    private int idleSteps;

    /// <param name="start">Where to begin.</param>
    /// <param name="scaled">Multiplies by the inverse Hessian, as far as its shape is known.</param>
    public LbfgsDescent(double[] start, Func<double[], double[]>? scaled = null)
    {
        Point = start;
        this.scaled = scaled ?? (vector => vector);
        memory = new LbfgsMemory(this.scaled, Memory);
    }

    /// <summary>The lowest point so far.</summary>
    public double[] Point { get; private set; }

    /// <summary>The value there; infinite if the function is undefined at the start.</summary>
    public double Value { get; private set; } = double.PositiveInfinity;

    /// <summary>Whether it can go no lower.</summary>
    public bool HasStopped { get; private set; }

    /// <summary>Where it wants to look next.</summary>
    public double[] Trial => direction is [] ? Point : Rays.Along(Point, direction, length);

    /// <summary>Advances descents together, until all have stopped or the evaluations are spent.</summary>
    public static void Run(
        IReadOnlyList<LbfgsDescent> descents,
        Func<LbfgsDescent[], Slope[]> atTrials,
        int evaluations
    )
    {
        LbfgsDescent[] moving = [.. descents];
        for (int n = 0; n < evaluations && moving.Length > 0; n++)
        {
            foreach ((LbfgsDescent descent, Slope slope) in moving.Zip(atTrials(moving)))
            {
                descent.Learn(slope);
            }

            moving = Array.FindAll(moving, descent => !descent.HasStopped);
        }
    }

    /// <inheritdoc cref="Run(IReadOnlyList{LbfgsDescent}, Func{LbfgsDescent[], Slope[]}, int)"/>
    public static void Run(IReadOnlyList<LbfgsDescent> descents, EnergyProbe probe, int evaluations) =>
        Run(descents, moving => probe.Slopes(moving.Select(descent => descent.Trial)), evaluations);

    private void Learn(Slope found)
    {
        if (direction is [] || found.Value == double.NegativeInfinity)
        {
            MoveTo(Trial, found);
            return;
        }

        tries++;
        double promise = Rays.Dot(gradient, direction);
        bool falls = found.Value < Math.Min(Value + (SufficientFall * length * promise), lower?.Slope.Value ?? Value);
        bool isSteep = Rays.Dot(found.Gradient, direction) < StillSteep * promise;
        if (falls)
        {
            lower = (length, found);
        }
        else
        {
            tooLong = length;
        }

        bool isBracketed = double.IsFinite(tooLong);
        if (lower is { } best && ((falls && !isSteep) || tries >= (isBracketed ? UsualTries : MostTries)))
        {
            MoveTo(Rays.Along(Point, direction, best.Length), best.Slope);
        }
        else if (lower is { } shorter)
        {
            length = isBracketed ? (shorter.Length + tooLong) / 2 : Stride * length;
        }
        else
        {
            Shorten(found.Value, promise);
        }
    }

    /// <summary>Steps back to the minimum of the parabola through what was seen, within bounds.</summary>
    private void Shorten(double found, double promise)
    {
        double share = -promise * length / (2 * (found - Value - (promise * length)));
        length *= double.IsFinite(share) ? Math.Clamp(share, 1 / (Stride * Stride), 1 / 2.0) : 1 / Stride;
        HasStopped = tries >= MostTries || -promise * length < Negligible();
    }

    private double Negligible() => LeastGain + (Rounding * Math.Abs(Value));

    private void MoveTo(double[] point, Slope slope)
    {
        if (direction is not [])
        {
            idleSteps = Value - slope.Value < Negligible() ? idleSteps + 1 : 0;
            memory.Remember(Rays.Along(point, Point, -1), Rays.Along(slope.Gradient, gradient, -1));
        }

        Point = point;
        Value = slope.Value;
        gradient = slope.Gradient;
        direction = memory.IsEmpty ? SteepestStep() : memory.NewtonStep(gradient);
        double promise = Rays.Dot(gradient, direction);
        HasStopped = idleSteps >= IdleSteps || !double.IsFinite(Value) || !double.IsFinite(promise) || promise >= 0;
        lower = null;
        tooLong = double.PositiveInfinity;
        length = 1;
        tries = 0;
    }

    private double[] SteepestStep()
    {
        double[] uphill = Rays.Unit(scaled(gradient));
        double fall = Math.Max(1, FirstShare * Math.Abs(Value));
        double distance = fall / Rays.Dot(gradient, uphill);
        return Array.ConvertAll(uphill, x => -distance * x);
    }
}
