using MLBridge.Compute;
using MLBridge.Paths;

namespace MLBridge.Controls;

/// <summary>Standard knobs that are linear in the standard time between knots.</summary>
/// <param name="Knots">Times that rise from 0 to 1. Where one comes twice, the knobs may jump.</param>
/// <param name="Values">The first knob at each knot, then the second, and so on.</param>
internal sealed record KnobCourse(double[] Knots, double[] Values)
{
    /// <summary>With one step in each span, a zigzag of the knots would have no effect on the steps.</summary>
    private const int FewestStepsInSpan = 2;

    public int KnobCount => Values.Length / Knots.Length;

    /// <summary>The spans between knots that take any time, by their first knots.</summary>
    private IEnumerable<int> Spans => Enumerable.Range(0, Knots.Length - 1).Where(i => Knots[i + 1] > Knots[i]);

    /// <summary>The course of a function of the knob's number and the time.</summary>
    public static KnobCourse Of(double[] knots, int knobs, Func<int, double, double> value) =>
        new(knots, [.. Enumerable.Range(0, knobs).SelectMany(knob => knots.Select(time => value(knob, time)))]);

    /// <summary>Some knots, and one in the middle of each span between them.</summary>
    public static double[] Halved(double[] knots) =>
        [
            0,
            .. knots
                .Zip(knots[1..])
                .SelectMany(span => new[] { (span.First + span.Second) / 2, span.Second }.Distinct()),
        ];

    /// <summary>The same course, with twice the knots.</summary>
    public KnobCourse Halved() => On(Halved(Knots));

    /// <summary>One knob at each knot.</summary>
    public double[] OfKnob(int knob) => Values[(knob * Knots.Length)..((knob + 1) * Knots.Length)];

    /// <summary>The span in which a time lies, by its first knot, and the share of it that has passed.</summary>
    /// <param name="time">The time.</param>
    /// <param name="before">Whether a time at a jump lies before it. At 0 and at 1 it lies within the course.</param>
    public (int Knot, double Share) Locate(double time, bool before = false)
    {
        time = Math.Clamp(time, 0, 1);
        bool takesEarlier = time == 1 || (before && time > 0);
        (int low, int high) = (0, Knots.Length - 1);
        while (high - low > 1)
        {
            int middle = (low + high) / 2;
            bool isPassed = takesEarlier ? Knots[middle] < time : Knots[middle] <= time;
            (low, high) = isPassed ? (middle, high) : (low, middle);
        }

        return (low, (time - Knots[low]) / (Knots[high] - Knots[low]));
    }

    /// <inheritdoc cref="Locate" path="/param"/>
    public double At(int knob, double time, bool before = false)
    {
        (int knot, double share) = Locate(time, before);
        int index = (knob * Knots.Length) + knot;
        return double.Lerp(Values[index], Values[index + 1], share);
    }

    public double[] Along(int knob, double[] times) => Array.ConvertAll(times, time => At(knob, time));

    /// <summary>All knobs as a function of the time.</summary>
    public Expr At(Expr time)
    {
        IEnumerable<double> Row(int span)
        {
            double[] Knobs(int knot) =>
                [.. Enumerable.Range(0, KnobCount).Select(i => Values[(i * Knots.Length) + knot])];
            return [Knots[span], Knots[span + 1] - Knots[span], .. Knobs(span), .. Knobs(span + 1)];
        }

        Expr row = time.LookUp(new StepTable([.. Knots.Distinct()], [.. Spans.SelectMany(Row)]));
        Expr share = Expr.Clamp((time - row[0]) / row[1], 0, 1);
        return ((1 - share) * row.Slice(2, KnobCount)) + (share * row.Slice(2 + KnobCount, KnobCount));
    }

    /// <summary>The mean of one knob over each step of a grid.</summary>
    public double[] Means(int knob, TimeGrid grid)
    {
        double[] cuts = [.. grid.Times.Union(Knots).Order()];
        var means = new double[grid.Steps];
        for (int cut = 0, step = 0; cut < cuts.Length - 1; cut++)
        {
            step += cuts[cut] >= grid.Times[step + 1] ? 1 : 0;
            double share = (cuts[cut + 1] - cuts[cut]) / (grid.Times[step + 1] - grid.Times[step]);
            means[step] += share * At(knob, (cuts[cut] + cuts[cut + 1]) / 2);
        }

        return means;
    }

    /// <summary>The course with the same values at other knots.</summary>
    public KnobCourse On(double[] knots)
    {
        IEnumerable<double> Sampled(int knob) =>
            knots.Select((time, i) => At(knob, time, before: i + 1 < knots.Length && knots[i + 1] == time));
        return new KnobCourse(knots, [.. Enumerable.Range(0, KnobCount).SelectMany(Sampled)]);
    }

    /// <summary>The knots, with each span cut evenly into steps of which so many would fill the horizon.</summary>
    public TimeGrid Grid(int steps)
    {
        double[] Starts(int span)
        {
            int parts = Math.Max(FewestStepsInSpan, TimeGrid.StepsOf(Knots[span + 1] - Knots[span], 1.0 / steps));
            return TimeGrid.Even(Knots[span], Knots[span + 1], parts).Times[..^1];
        }

        return new TimeGrid([.. Spans.SelectMany(Starts), 1]);
    }
}
