using MLBridge.References;
using MLBridge.Sampling;

namespace MLBridge.Evaluation;

/// <summary>
/// Nodes on a line that crowd where an end's density bends sharply, as at a wall or an edge, and are evenly spaced
/// elsewhere. The spacing goes as |p″|^(−1/3), which gives a method of second order its least L1 error. It is in the
/// coordinates of a <see cref="MovingFrame"/>.
/// </summary>
internal sealed class GradedMesh
{
    /// <summary>|p″|^(−1/3) is about the width of a well. No stretch counts as wider than this part of all.</summary>
    private const int WidestScaleDivisor = 20;

    /// <summary>Even points that carry the scale across the margins and between the ends.</summary>
    private const int BackgroundPoints = 2001;

    private readonly double[] positions;

    /// <summary>The integral of one over the scale, up to each position.</summary>
    private readonly double[] cumulative;

    public GradedMesh(MovingFrame frame)
    {
        var whole = new UniformGrid(frame.Low - frame.Margin, frame.High + frame.Margin, BackgroundPoints);
        double widest = (whole.High - whole.Low) / WidestScaleDivisor;
        (double Position, double Scale)[] points =
        [
            .. whole.Positions().Select(position => (position, widest)),
            .. Scales(frame.Initial, shift: 0),
            .. Scales(frame.Final, shift: -frame.Velocity * frame.Horizon),
        ];
        Array.Sort(points);
        positions = Array.ConvertAll(points, point => point.Position);
        double[] scales = Array.ConvertAll(points, point => Math.Min(point.Scale, widest));

        // The scale grows no faster than the distance from a sharp place, so neighbouring cells are alike.
        for (int i = 1; i < scales.Length; i++)
        {
            scales[i] = Math.Min(scales[i], scales[i - 1] + (positions[i] - positions[i - 1]));
        }

        for (int i = scales.Length - 2; i >= 0; i--)
        {
            scales[i] = Math.Min(scales[i], scales[i + 1] + (positions[i + 1] - positions[i]));
        }

        cumulative = new double[scales.Length];
        for (int i = 1; i < scales.Length; i++)
        {
            cumulative[i] = cumulative[i - 1] + (2 * (positions[i] - positions[i - 1]) / (scales[i] + scales[i - 1]));
        }
    }

    /// <summary>The rising nodes of some cells. Those of half as many cells are every other one of them.</summary>
    public double[] Nodes(int cells) => [.. Enumerable.Range(0, cells + 1).Select(i => At((double)i / cells))];

    private static IEnumerable<(double Position, double Scale)> Scales(EndProfile end, double shift)
    {
        double[] density = end.Density(end.Grid.Positions());
        double spacing = end.Grid.Spacing;
        for (int i = 0; i < density.Length; i++)
        {
            // Beyond the end's interval there is no mass.
            double difference =
                density.ElementAtOrDefault(i - 1) - (2 * density[i]) + density.ElementAtOrDefault(i + 1);
            yield return (end.Grid[i] + shift, Math.Cbrt(spacing * spacing / Math.Abs(difference)));
        }
    }

    private double At(double share)
    {
        double wanted = share * cumulative[^1];
        int i = Sorted.IntervalOf(cumulative, wanted);
        double gap = cumulative[i + 1] - cumulative[i];
        return double.Lerp(positions[i], positions[i + 1], gap > 0 ? (wanted - cumulative[i]) / gap : 0);
    }
}
