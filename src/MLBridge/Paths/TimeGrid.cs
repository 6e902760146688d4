using MathNet.Numerics.Interpolation;
using MathNet.Numerics.RootFinding;
using MLBridge.Compute;
using MLBridge.Problems;

namespace MLBridge.Paths;

/// <summary>The times that a walk passes through, rising.</summary>
internal sealed record TimeGrid(double[] Times)
{
    public const int MostSteps = 100_000;

    /// <summary>A number of steps that exceeds a whole one by less than this share does so by rounding.</summary>
    private const double Rounding = 1e-9;

    /// <summary>
    /// Toward a narrow end there are so many steps of the phase, and so many more each time that the time left falls
    /// by the factor e, from where the phase's own grow too long.
    /// </summary>
    private const double PhaseSteps = 64;
    private const double StepsPerFold = 20;
    private const double LongestFold = 0.1;

    public int Steps => Times.Length - 1;

    /// <summary>The time at which each step begins.</summary>
    public Expr Starts => Expr.PerStep(Times[..^1]);

    /// <summary>The time in the middle of each step.</summary>
    public double[] Middles => [.. Times.Zip(Times[1..], (from, to) => (from + to) / 2)];

    /// <summary>The length of each step.</summary>
    public Expr Spans => Expr.PerStep(Times[1..]) - Starts;

    /// <summary>The weight of each step's start in the trapezoidal rule, which then lacks only the very end.</summary>
    public Expr StartWeights => Expr.PerStep(Times[1..].Select((next, n) => (next - Times[Math.Max(n - 1, 0)]) / 2));

    /// <summary>The fewest equal steps that are no longer than the given one: 0.07 takes 7 steps of 0.01.</summary>
    public static int StepsOf(double span, double step)
    {
        double steps = Math.Ceiling(span / step * (1 - Rounding));
        return steps <= MostSteps
            ? Math.Max(1, (int)steps)
            : throw new InputException(
                $"the step is so short that a path would take more than {MostSteps} of them. "
                    + "Give a longer step, or none."
            );
    }

    /// <summary>The number of each step, for walks whose times differ from path to path.</summary>
    public static Expr StepNumbers(int steps) => Expr.PerStep(Enumerable.Range(0, steps).Select(n => (double)n));

    public static TimeGrid Even(double from, double to, int steps) => Spaced(from, to, steps, share => share);

    /// <summary>
    /// Steps that shrink toward both ends of any span, where narrow densities and steep costs make paths change
    /// fastest.
    /// </summary>
    public static TimeGrid Crowded(double from, double to, int steps) =>
        Spaced(from, to, steps, share => Math.Pow(Math.Sin(Math.PI * share / 2), 2));

    /// <summary>
    /// Equal steps of a <see cref="Clock"/>'s phase from time 0 to 1. They crowd at both ends as trained controls do,
    /// which are functions of that phase.
    /// </summary>
    public static TimeGrid OfPhases(int steps)
    {
        Expr phases = Expr.PerStep(Enumerable.Range(0, steps).Select(n => (2.0 * n / steps) - 1));
        return new TimeGrid([.. Clock.AtPhase(phases).Time.Numbers!.Values, 1]);
    }

    /// <summary>The same, with a few more so that steps end at the units' sudden times.</summary>
    public static TimeGrid OfPhases(Units units, int steps) => OfPhases(steps).Through(units.SuddenTimes, stride: 1);

    /// <summary>
    /// The steps of a walk to the horizon. Toward a narrow end the drift stiffens as 1/(time left), down to the units'
    /// finest time. So a part of the steps shrink geometrically, as <see cref="NarrowSteps"/> counts them. Steps
    /// end at the units' sudden times, on every level of a <see cref="Coupling"/>.
    /// </summary>
    public static TimeGrid Toward(Units units, int steps) =>
        Narrowing(units.FinestTime, steps).Through(units.SuddenTimes, stride: 1 << (Coupling.MostLevels - 1));

    /// <summary>The steps of <see cref="Toward"/> that leave a width right to about a thousandth.</summary>
    public static int NarrowSteps(double finest) =>
        (int)(PhaseSteps + (StepsPerFold * Math.Log(Math.Max(1, LongestFold / finest))));

    /// <summary>The part between two times, which become its first and last.</summary>
    public TimeGrid Between(double from, double to) =>
        new(to > from ? [from, .. Times.Where(time => time > from && time < to), to] : [from]);

    /// <summary>A grid about as dense, with a whole number of strides between each two of some inner times.</summary>
    public TimeGrid Through(double[] inner, int stride)
    {
        if (inner is [])
        {
            return this;
        }

        double[] numbers = [.. Times.Select((_, n) => (double)n)];
        var numberAt = LinearSpline.InterpolateSorted(Times, numbers);
        var timeAt = LinearSpline.InterpolateSorted(numbers, Times);
        IEnumerable<double> Stretch(double from, double to)
        {
            (double first, double last) = (numberAt.Interpolate(from), numberAt.Interpolate(to));
            int steps = stride * (int)Math.Ceiling((last - first) / stride);
            return [from, .. Even(first, last, steps).Times[1..^1].Select(timeAt.Interpolate)];
        }

        double[] borders = [Times[0], .. inner, Times[^1]];
        return new([.. borders.Zip(borders[1..], Stretch).SelectMany(times => times), Times[^1]]);
    }

    /// <summary>The grid with each step cut in two.</summary>
    public TimeGrid Halved() =>
        new([
            Times[0],
            .. Times.Zip(Times[1..]).SelectMany(step => new[] { (step.First + step.Second) / 2, step.Second }),
        ]);

    private static TimeGrid Narrowing(double finest, int steps)
    {
        if (finest == 0)
        {
            return OfPhases(steps);
        }

        // The steps that are still to come, where the time left is the square of a root.
        double StepsLeft(double root) =>
            (PhaseSteps * (1 + root - Math.Sqrt(1 - (root * root))) / 2)
            + (StepsPerFold * Math.Log((1 + (root * root / finest)) / (1 + (root * root / LongestFold))));
        double Time(int step)
        {
            double wanted = StepsLeft(1) * (steps - step) / steps;
            return 1 - Math.Pow(Bisection.FindRoot(root => StepsLeft(root) - wanted, 0, 1, accuracy: 1e-12), 2);
        }

        return new TimeGrid([0, .. Enumerable.Range(1, steps - 1).Select(Time), 1]);
    }

    private static TimeGrid Spaced(double from, double to, int steps, Func<double, double> spacing) =>
        new([.. Enumerable.Range(0, steps).Select(n => from + ((to - from) * spacing((double)n / steps))), to]);
}
