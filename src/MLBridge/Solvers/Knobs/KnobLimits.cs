using MathNet.Numerics.LinearAlgebra;
using MLBridge.Controls;
using MLBridge.Estimators;

namespace MLBridge.Solvers;

/// <summary>The limits of the knobs' values and rates, for courses with some knots.</summary>
internal sealed class KnobLimits
{
    private readonly List<Limit> limits = [];

    public KnobLimits(KnobSystem system, double[] knots)
    {
        KnobDrift knobs = system.Knobs;
        foreach ((int index, Knob knob) in knobs.Knobs.Index())
        {
            (int first, int last) = (index * knots.Length, ((index + 1) * knots.Length) - 1);
            for (int value = first; value <= last; value++)
            {
                Keep(value, Limit.None, knobs.Standard(index, knob.Lowest), knobs.Standard(index, knob.Highest));
            }

            if (knob.Rate is not { } rate)
            {
                continue;
            }

            for (int span = 0; span < knots.Length - 1; span++)
            {
                double most = rate * system.Units.Horizon * (knots[span + 1] - knots[span]) / knobs.Scale(index);
                Keep(first + span + 1, first + span, -most, most);
            }

            // Such a knob cannot jump at the ends either.
            if (system.Task.IsCycle)
            {
                Keep(last, first, 0, 0);
                continue;
            }

            Keep(first, Limit.None, 0, 0);
            Keep(last, Limit.None, knobs.Standard(index, knob.To), knobs.Standard(index, knob.To));
        }
    }

    /// <summary>The limits of a step from some values.</summary>
    public Limit[] From(Vector<double> values) =>
        [.. limits.Select(limit => limit with { Room = limit.Room - limit.Of(values) })];

    /// <summary>The course within the limits that is nearest to a given one.</summary>
    public KnobCourse Nearest(KnobCourse course)
    {
        Vector<double> values = CreateVector.Dense(course.Values);
        Matrix<double> even = CreateMatrix.DenseIdentity<double>(values.Count);
        return course with { Values = [.. values + LimitedQuadratic.Minimise(even, 0 * values, From(values))] };
    }

    private void Keep(int plus, int minus, double least, double most)
    {
        Limit[] both = [new(plus, minus, most), new(minus, plus, -least)];
        limits.AddRange(both.Where(limit => double.IsFinite(limit.Room)));
    }
}
