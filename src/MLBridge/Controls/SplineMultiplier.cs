using MLBridge.Compute;
using MLBridge.Platform;
using static TorchSharp.torch;

namespace MLBridge.Controls;

/// <summary>The shape of a <see cref="SplineMultiplier"/>.</summary>
/// <param name="Knots">Where its pieces meet, rising.</param>
internal sealed record SplineMultiplierShape(double[] Knots) : ControlShape
{
    public override IControl Build(ControlContext context) => new SplineMultiplier(Knots, context);
}

/// <summary>A multiplier as free diffusion from a point sees it.</summary>
/// <param name="LogMass">log φ, where φ is the mean of e^(−λ) over the diffusion's ends.</param>
/// <param name="MeanSlope">The mean of λ′ over those ends, weighed by e^(−λ). It is −∇ log φ.</param>
internal sealed record Smoothed(Expr LogMass, Expr MeanSlope);

/// <summary>
/// A continuous multiplier on a line, with a parabola between each two knots and one beyond each outer knot. So e^(−λ)
/// is a mixture of truncated Gaussians, whose smoothing by free diffusion has a closed form, however steep a wall is.
/// The weights belong to the bridge whose start is moved onto the final mean, which keeps them small in float32. That
/// multiplier is called centred, and differs from λ by a linear term.
/// </summary>
/// <remarks>Saved weights are trained for this very function, so its constants must stay as they are.</remarks>
internal sealed class SplineMultiplier : nn.Module<Tensor, Tensor>, IMultiplier
{
    /// <summary>The outer pieces are this long, in standard units. No path gets so far.</summary>
    private const double TailLength = 1e4;

    private readonly double variance;

    /// <summary>Each piece's anchor, and its two ends as offsets from that.</summary>
    private readonly Expr anchors;
    private readonly Expr lows;
    private readonly Expr highs;

    /// <summary>Each piece's <see cref="Parabola"/>.</summary>
    private readonly Expr values;
    private readonly Expr slopes;
    private readonly Expr curvatures;

    private readonly List<Tensor> columns = [];

    public SplineMultiplier(double[] knots, ControlContext context)
        : base(nameof(SplineMultiplier))
    {
        Knots = knots;
        variance = context.Units.Variance;
        Travel = context.To.Mean[0] - context.From.Mean[0];

        double[] halfWidths = [.. knots.Zip(knots[1..], (left, right) => (right - left) / 2)];
        anchors = Expr.Vector([knots[0], .. knots.Zip(halfWidths, (left, half) => left + half), knots[^1]]);
        lows = Expr.Vector([-TailLength, .. halfWidths.Select(half => -half), 0]);
        highs = Expr.Vector([0, .. halfWidths, TailLength]);
        values = RegisterColumn("values", context.Like);
        slopes = RegisterColumn("slopes", context.Like);
        curvatures = RegisterColumn("curvatures", context.Like);
    }

    public double[] Knots { get; }

    /// <summary>The final mean less the initial one.</summary>
    public double Travel { get; }

    nn.Module IControl.Module => this;

    /// <summary>Sets the centred multiplier: the left tail, the pieces between the knots, and the right tail.</summary>
    public void SetPieces(IReadOnlyList<Parabola> pieces)
    {
        Func<Parabola, double>[] parts = [piece => piece.Value, piece => piece.Slope, piece => piece.Curvature];
        foreach ((Tensor column, Func<Parabola, double> part) in columns.Zip(parts))
        {
            column.copy_(pieces.Select(part).ToArray().ToTensor(pieces.Count, 1));
        }
    }

    public Expr Apply(Expr state) => Centred(state) - (Travel / variance * state);

    public Expr Centred(Expr position)
    {
        Expr isPast = 1 - Expr.Less(position, Expr.Vector(Knots));
        Expr isWithin = Expr.Join(1, isPast) - Expr.Join(isPast, 0);
        return Expr.Select(isWithin, PiecesAt(position - anchors), 0).Sum();
    }

    /// <summary>Smooths the centred multiplier.</summary>
    /// <param name="position">Where the diffusion starts.</param>
    /// <param name="noise">The variance that it adds, which is positive and at most σ².</param>
    public Smoothed Smooth(Expr position, Expr noise)
    {
        // On each piece, the kernel times e^(−λ) is a Gaussian with this mean and deviation.
        Expr offset = Expr.Clamp(position, -TailLength, TailLength) - anchors;
        Expr gain = 1 / (1 + (noise * curvatures));
        Expr mean = gain * (offset - (noise * slopes));
        Expr deviation = Expr.Sqrt(noise * gain);

        // Each piece is measured against its own highest point, and those against the highest of all.
        Expr peak = Expr.Clamp(mean, lows, highs);
        Expr depth = PiecesAt(peak) + (0.5 / noise * (peak - offset) * (peak - offset));
        Expr leastDepth = Least(depth);
        Expr height = Expr.Exp(leastDepth - depth);

        Expr sharpness = 1 / deviation;
        Expr peakScore = (peak - mean) * sharpness;
        Cut low = CutAt((lows - peak) * sharpness, peakScore);
        Cut high = CutAt((highs - peak) * sharpness, peakScore);
        Expr holdsMean = low.IsBelow - high.IsBelow;
        Expr masses = height * deviation * (low.Tail - high.Tail + (Math.Sqrt(2 * Math.PI) * holdsMean));

        Expr slopeAtMean = gain * (slopes + (curvatures * offset));
        Expr moments = (slopeAtMean * masses) + (curvatures * noise * gain * height * (low.Height - high.Height));
        Expr mass = masses.Sum();
        Expr logMass = Expr.Log(mass / Expr.Sqrt(2 * Math.PI * noise)) - leastDepth;
        return new Smoothed(logMass, moments.Sum() / mass);
    }

    public override Tensor forward(Tensor input) => TensorEvaluator.Apply(args => Apply(args[0]), input);

    /// <summary>A standard Gaussian at one end of a piece, relative to its height at the piece's peak.</summary>
    /// <param name="fromPeak">The end's score less the peak's.</param>
    /// <param name="peakScore">The peak's score.</param>
    private static Cut CutAt(Expr fromPeak, Expr peakScore)
    {
        Expr score = peakScore + fromPeak;
        Expr height = Expr.Exp(-0.5 * fromPeak * (score + peakScore));
        Expr isBelow = Expr.Less(score, 0);
        Expr sign = 1 - (2 * isBelow);
        return new Cut(height, isBelow, sign * height * MillsRatio.Of(sign * score));
    }

    /// <summary>The least component, by halves.</summary>
    private static Expr Least(Expr vector)
    {
        int half = (vector.Width + 1) / 2;
        return vector.Width == 1
            ? vector
            : Least(Expr.Min(vector.Slice(0, half), vector.Slice(vector.Width - half, half)));
    }

    private Expr PiecesAt(Expr offsets) => values + (offsets * (slopes + (0.5 * curvatures * offsets)));

    private Expr RegisterColumn(string columnName, Tensor like)
    {
        Tensor column = zeros([Knots.Length + 1, 1], like.dtype, like.device).DetachFromDisposeScope();
        register_buffer(columnName, column);
        columns.Add(column);
        return Expr.Filled(1, 1).Through(new Layer(column));
    }

    /// <param name="Height">The Gaussian there.</param>
    /// <param name="IsBelow">1 if that is below the mean, else 0.</param>
    /// <param name="Tail">The integral from there away from the mean, which is negative below it.</param>
    private sealed record Cut(Expr Height, Expr IsBelow, Expr Tail);
}
