using MLBridge.Platform;
using static TorchSharp.torch;

namespace MLBridge.Sampling;

/// <summary>
/// Measures the wells around minima. The Hessian gives only the principal directions. Along each, the width is the
/// distance at which the energy is 1 higher, which means something for flat, kinked and walled wells too.
/// </summary>
internal sealed class WellSurvey(EnergyProbe probe)
{
    /// <summary>Above this dimension a Hessian's eigenvectors cost too much, and the axes stand in for them.</summary>
    private const int MostRotatedDimensions = 256;

    /// <summary>The Hessian comes from gradients this share of a width to each side.</summary>
    private const double DifferenceStep = 0.05;

    /// <summary>A direction is flat if its curvature explains less than this share of the rise over a width.</summary>
    private const double FlatShare = 0.1;

    /// <summary>Ground that is this much lower, in kT, is no error of a descent.</summary>
    private const double LeastSpill = 0.1;

    /// <summary>With nothing to go by, the search for a width starts below any unit in use.</summary>
    private const double Nearest = 1e-30;

    /// <summary>A width below this share of a coordinate is mostly rounding.</summary>
    private const double Rounding = 1e-11;

    /// <param name="minima">The bottoms of the wells.</param>
    /// <param name="like">A well whose widths are a first guess, if there is one.</param>
    /// <returns>The wells. One that is flat along a whole line has an infinite mass.</returns>
    public Well[] Measure(IReadOnlyList<Spot> minima, Well? like)
    {
        // A guess that is too long might reach into the next well.
        const double GuessShare = 0.03;
        double[] ones = [.. Enumerable.Repeat(1.0, probe.Dimension)];
        double[] guesses = like?.Widths.Select(width => GuessShare * width).ToArray() ?? [.. ones.Select(_ => Nearest)];
        return [.. minima.Select(minimum => Measure(minimum, new WellFrame(ones, null, guesses)))];
    }

    private Well Measure(Spot minimum, WellFrame guess)
    {
        (double[] widths, double lowest) = WidthsAlong(minimum, guess);
        double[] ones = guess.Scales;
        var frame = new WellFrame(widths, null, ones);
        double[] relativeWidths = ones;
        bool isFlat = false;
        bool isResolved = AreResolved(widths, minimum.Point);
        if (isResolved && CanTurn(widths))
        {
            (double[] curvatures, double[][] directions) = PrincipalCurvatures(minimum.Point, widths);
            frame = frame with { Directions = directions };
            (relativeWidths, double lowestTurned) = WidthsAlong(minimum, frame);
            lowest = Math.Min(lowest, lowestTurned);
            isFlat = curvatures.Zip(relativeWidths, (k, width) => k * width * width / 2).Min() < FlatShare;
        }

        // A Gaussian's energy is 1 higher at √2 standard deviations.
        frame = frame with { Spreads = Array.ConvertAll(relativeWidths, width => width / Math.Sqrt(2)) };
        return new Well(minimum.Point, minimum.Energy, widths, frame, frame.LogVolume - minimum.Energy)
        {
            IsFlat = isFlat,
            Spills = lowest < -LeastSpill,
            IsResolved = isResolved && relativeWidths.Min() > 0,
        };
    }

    /// <summary>Whether widths at a point are more than its rounding.</summary>
    public static bool AreResolved(double[] widths, double[] point) =>
        widths.Zip(point, (width, x) => width > Math.Max(Rounding * Math.Abs(x), Nearest * Rounding)).All(yes => yes);

    /// <summary>Whether principal directions can be had for a well with these widths.</summary>
    public static bool CanTurn(double[] widths) =>
        widths.Length is > 1 and <= MostRotatedDimensions && Array.TrueForAll(widths, double.IsFinite);

    /// <summary>The eigenvalues and eigenvectors of the Hessian, in units of the widths.</summary>
    public (double[] Curvatures, double[][] Directions) PrincipalCurvatures(double[] point, double[] widths)
    {
        using var scope = NewDisposeScope();
        int dimension = point.Length;
        Tensor Gradients(double side)
        {
            double[] Beside(int axis) => Rays.Along(point, Rays.Axis(axis, dimension), side * widths[axis]);
            Slope[] slopes = probe.Slopes(Enumerable.Range(0, dimension).Select(Beside));
            return slopes
                .SelectMany(slope => Rays.Times(slope.Gradient, widths))
                .ToArray()
                .ToTensor(dimension, dimension);
        }

        // Beyond a wall there is no gradient, and the axes are left uncoupled.
        const double Largest = 1e100;
        Tensor differences = (Gradients(DifferenceStep) - Gradients(-DifferenceStep)) / (2 * DifferenceStep);
        Tensor hessian = differences.nan_to_num(0, 0, 0).clamp(-Largest, Largest);
        (Tensor values, Tensor vectors) = linalg.eigh((hessian + hessian.t()) / 2, 'L');
        return (values.ToDoubles(), [.. vectors.t().ToDoubles().Chunk(dimension)]);
    }

    /// <summary>The mean width to both sides along each direction, and the lowest rise that was seen.</summary>
    private (double[] Widths, double LowestRise) WidthsAlong(Spot minimum, WellFrame frame)
    {
        Edge[] Edges(int direction)
        {
            double[] step = frame.Step(direction);
            return [new Edge(step), new Edge(Rays.Opposite(step))];
        }

        Edge[][] edges = [.. Enumerable.Range(0, probe.Dimension).Select(Edges)];
        Edge[] open = [.. edges.SelectMany(sides => sides)];
        double lowest = 0;
        while (open.Length > 0)
        {
            double[] energies = probe.Energies(
                open.Select(edge => Rays.Along(minimum.Point, edge.Step, edge.Distance))
            );
            foreach ((Edge edge, double energy) in open.Zip(energies))
            {
                edge.Learn(rise: energy - minimum.Energy);
                lowest = Math.Min(lowest, energy - minimum.Energy);
            }

            open = Array.FindAll(open, edge => !edge.IsFound);
        }

        return ([.. edges.Select((sides, k) => frame.Spreads[k] * sides.Average(edge => edge.Distance))], lowest);
    }

    /// <summary>The search along a ray for the multiple of a step at which the energy is 1 higher.</summary>
    private sealed class Edge(double[] step)
    {
        /// <summary>A rise within this of 1, or a bracket this tight, fixes a width to about 1%.</summary>
        private const double Tolerance = 0.02;

        /// <summary>It leaps while the energy has hardly changed, then strides, so as not to jump a ridge.</summary>
        private const double HardlyChanged = 1e-4;
        private const double Leap = 30;
        private const double Stride = 4;

        /// <summary>From the nearest guess to beyond any unit in use.</summary>
        private const double Span = 1e60;

        /// <summary>From a wall, it steps back this far before it takes the width for none.</summary>
        private const double LeastDistance = 1e-12;

        private double inside;
        private double outside = double.PositiveInfinity;

        public double[] Step => step;

        public double Distance { get; private set; } = 1;

        public bool IsFound { get; private set; }

        public void Learn(double rise)
        {
            (inside, outside) = rise < 1 ? (Distance, outside) : (inside, Distance);
            double toParabolasEdge = rise > 0 ? 1 / Math.Sqrt(rise) : Leap;
            bool isClose = Math.Abs(rise - 1) < Tolerance;
            IsFound = isClose || outside < (1 + Tolerance) * inside || outside < LeastDistance || inside > Span;
            if (IsFound)
            {
                Distance =
                    inside > Span ? double.PositiveInfinity
                    : isClose ? Distance * toParabolasEdge
                    : inside > 0 ? Distance
                    : 0;
                return;
            }

            double most = Math.Abs(rise) < HardlyChanged ? Leap : Stride;
            bool isBracketed = inside > 0 && double.IsFinite(outside);
            Distance = isBracketed
                ? Math.Sqrt(inside * outside)
                : Distance * Math.Clamp(toParabolasEdge, 1 / Leap, most);
        }
    }
}
