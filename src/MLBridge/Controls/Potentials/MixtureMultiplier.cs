using MLBridge.Compute;
using MLBridge.Paths;
using MLBridge.Platform;
using MLBridge.Sampling;
using TorchSharp.Modules;
using static TorchSharp.torch;

namespace MLBridge.Controls;

/// <summary>The components of a <see cref="MixtureMultiplier"/> before training moves them.</summary>
/// <param name="Origins">[2, dimension]: the points that starts and ends are measured from.</param>
/// <param name="Axes">The matrix of axes of the <see cref="MixtureLayout"/>.</param>
/// <param name="Starts">m, as terms.</param>
/// <param name="Ends">μ, as terms.</param>
/// <param name="Gains">s, as terms.</param>
/// <param name="Spreads">
/// The standard deviations of the components' ends, as terms. They set the weights' units.
/// </param>
/// <param name="LogWeights">b, as logits.</param>
internal sealed record MixtureAnchors(
    Tensor Origins,
    Tensor Axes,
    Tensor Starts,
    Tensor Ends,
    Tensor Gains,
    Tensor Spreads,
    Tensor LogWeights
)
{
    public Tensor[] All() => [Origins, Axes, Starts, Ends, Gains, Spreads, LogWeights];

    /// <summary>The same in float64 on the processor.</summary>
    public MixtureAnchors OnProcessor()
    {
        Tensor[] all = Array.ConvertAll(All(), values => values.to(float64, CPU));
        return new MixtureAnchors(all[0], all[1], all[2], all[3], all[4], all[5], all[6]);
    }
}

/// <summary>
/// A multiplier for which φ = exp(−V) has a closed form at all times: a product over blocks of sums of Gaussian
/// bridges (after Korotin, Gushchin and Burnaev, "Light Schrödinger Bridge"). Along one of its axes, a component takes
/// the start z to the end N(μ + s(z − m), σ²s). With v = μ − m, M = 1 − t + ts and u = z − m − tv, it has
/// <code>log φ = b + Σ (tv²/2 + vu + (s − 1)u²/(2M))/σ² − (log M)/2.</code>
/// The fixed m lies amid the starts that the component takes. A change of μ or s then leaves its share about as it is,
/// which keeps training well conditioned however little noise there is.
/// </summary>
/// <remarks>Saved weights are trained for this very function, so its constants must stay as they are.</remarks>
internal sealed class MixtureMultiplier : nn.Module
{
    /// <summary>A weight is worth this many natural units, so that the networks' learning rates suit it too.</summary>
    private const double WeightScale = 3;

    /// <summary>Tables of what depends on time alone are worked out in advance up to this many numbers.</summary>
    private const int LargestTable = 1 << 19;

    private readonly double variance;
    private readonly MixtureAnchors anchors;
    private readonly Layer axes;

    // The trained changes of μ, log s and b. Each is a layer's one column, since only layers can be trained.
    private readonly Layer shifts;
    private readonly Layer stretches;
    private readonly Layer reweighings;

    /// <param name="layout">The blocks and components.</param>
    /// <param name="start">Where the components lie; null if a checkpoint will say.</param>
    /// <param name="variance">σ².</param>
    /// <param name="like">Any tensor in the wanted precision and on the wanted device.</param>
    public MixtureMultiplier(MixtureLayout layout, MixtureAnchors? start, double variance, Tensor like)
        : base(nameof(MixtureMultiplier))
    {
        Layout = layout;
        this.variance = variance;
        Tensor Buffer(string name, params long[] shape)
        {
            Tensor buffer = ones(shape, like.dtype, like.device);
            register_buffer(name, buffer);
            return buffer;
        }

        Layer Register(string name, int count)
        {
            Parameter parameter = nn.Parameter(zeros([count, 1], like.dtype, like.device));
            register_parameter(name, parameter);
            return new Layer(parameter);
        }

        anchors = new MixtureAnchors(
            Buffer("origins", 2, layout.Dimension),
            Buffer("axes", layout.AxisCount, layout.Dimension),
            Buffer("starts", layout.Terms),
            Buffer("ends", layout.Terms),
            Buffer("gains", layout.Terms),
            Buffer("spreads", layout.Terms),
            Buffer("log_weights", layout.Logits)
        );
        foreach ((Tensor own, Tensor values) in anchors.All().Zip(start?.All() ?? []))
        {
            own.copy_(values);
        }

        axes = new Layer(anchors.Axes);
        shifts = Register("shifts", layout.Terms);
        stretches = Register("stretches", layout.Terms);
        reweighings = Register("reweighings", layout.Logits);
    }

    public MixtureLayout Layout { get; }

    /// <summary>
    /// The gains s as they now are. The drift is stiff for a time s before the end, or 1/s after the start.
    /// </summary>
    public double[] Gains => Components(isLive: false).Gains.Numbers!.Values;

    /// <summary>log φ, for the weights as they now are.</summary>
    public Expr LogPhi(Clock clock, Expr position) => LogPhi(clock, position, isLive: !FitsTables(clock));

    /// <summary>
    /// log φ(1, end) − log φ(0, start), as a graph that follows the weights. Its mean over the two ends is the dual
    /// value, which is at most the optimal cost.
    /// </summary>
    public Expr Gain(Expr start, Expr end) => LastLogPhi(end) - LogPhi(Clock.AtTime(0), start, isLive: true);

    /// <summary>log φ at the horizon, which is −λ, as a graph that follows the weights.</summary>
    public Expr LastLogPhi(Expr end) => LogPhi(Clock.AtTime(1), end, isLive: true);

    /// <summary>The buffers that hold the first components.</summary>
    public MixtureAnchors Anchors => anchors;

    /// <summary>
    /// The changes from the anchors, joined: of each μ in its spread, of each log s, and of each b in the root of its
    /// <see cref="Widenings"/>.
    /// </summary>
    public double[] Changes
    {
        get => [.. Trained.SelectMany(layer => layer.Weight.ToDoubles()).Select(weight => WeightScale * weight)];
        set
        {
            using var scope = NewDisposeScope();
            using IDisposable plain = no_grad();
            Tensor[] parts = (value.ToTensor() / WeightScale).split([.. Trained.Select(layer => (long)layer.Outputs)]);
            foreach ((Layer layer, Tensor part) in Trained.Zip(parts))
            {
                layer.Weight.copy_(part.unsqueeze(1));
            }
        }
    }

    /// <summary>
    /// The variance of each component's ends over that of the ends of one start, as logits. With little noise it is
    /// large, and the component's share is slow to answer to its weight.
    /// </summary>
    public Expr Widenings => WideningsOf(Constant(anchors.Spreads), Constant(anchors.Gains));

    private Layer[] Trained => [shifts, stretches, reweighings];

    /// <summary>Draws where a path ends, and then its place on the Brownian bridge to there.</summary>
    public (Expr State, Expr Cost) Transition(PathProgram program, double from, double to, Expr start)
    {
        Expr state = DrawEnd(program, Clock.AtTime(from), start);
        if (to < 1)
        {
            double share = (to - from) / (1 - from);
            double spread = Math.Sqrt(variance * share * (1 - to));
            state = start + (share * (state - start)) + (spread * program.Noise(Layout.Dimension));
        }

        return (state, LogPhi(Clock.AtTime(to), state) - LogPhi(Clock.AtTime(from), start));
    }

    /// <summary>An exact draw of where a path ends, for the weights as they now are.</summary>
    private Expr DrawEnd(PathProgram program, Clock clock, Expr position)
    {
        Component all = Components(isLive: false);
        Expr offsets = Offsets(all, clock, position);
        Expr ratios = all.Gains / Blend(all, clock);
        Expr deviations = Expr.Sqrt(variance * clock.Remaining * ratios);
        Expr logits = Logits(all, clock, offsets);
        return Origin(all, 1) + Layout.Draw(program, axes, logits, all.Ends + (ratios * offsets), deviations);
    }

    private static Expr Constant(Tensor values) => Expr.Vector(values.ToDoubles());

    /// <summary>Several tensors as constants, with one wait for the device.</summary>
    private static Dictionary<Tensor, Expr> Constants(Tensor[] tensors)
    {
        using var scope = NewDisposeScope();
        double[] all = cat([.. tensors.Select(tensor => tensor.detach().flatten())]).ToDoubles();
        var constants = new Dictionary<Tensor, Expr>(ReferenceEqualityComparer.Instance);
        int start = 0;
        foreach (Tensor tensor in tensors)
        {
            int end = start + (int)tensor.numel();
            constants[tensor] = Expr.Vector(all[start..end]);
            start = end;
        }

        return constants;
    }

    /// <summary>M.</summary>
    private static Expr Blend(Component all, Clock clock) => clock.Remaining + (clock.Time * all.Gains);

    private bool FitsTables(Clock clock) => (long)(clock.Time.Numbers?.Steps ?? 1) * Layout.Terms <= LargestTable;

    /// <summary>The line between the origins takes up the ends' distance, which float32 could not cancel.</summary>
    private Expr Origin(Component all, Expr time)
    {
        Expr first = all.Origins.Slice(0, Layout.Dimension);
        return first + (time * (all.Origins.Slice(Layout.Dimension, Layout.Dimension) - first));
    }

    private Expr WideningsOf(Expr spreads, Expr gains) =>
        Layout.Collect(spreads * spreads / (variance * gains)) / Layout.Collect(Expr.Filled(Layout.Terms, 1));

    private Expr LogPhi(Clock clock, Expr position, bool isLive)
    {
        Component all = Components(isLive);
        Expr travel = Origin(all, 1) - Origin(all, 0);
        Expr ofTravel = travel.Dot(position - Origin(all, clock.Time / 2)) / variance;
        return Layout.LogTotal(Logits(all, clock, Offsets(all, clock, position))) + ofTravel;
    }

    /// <summary>u.</summary>
    private Expr Offsets(Component all, Clock clock, Expr position) =>
        Layout.Coordinates(position - Origin(all, clock.Time), axes) - (all.Starts + (clock.Time * all.Velocities));

    private Expr Logits(Component all, Clock clock, Expr offsets)
    {
        Expr blend = Blend(all, clock);
        Expr slopes = all.Velocities / variance;
        Expr curvatures = (all.Gains - 1) / (2 * variance * blend);
        Expr atCentre = ((clock.Time * all.Velocities * slopes) - Expr.Log(blend)) / 2;
        Expr rise = offsets * (slopes + (curvatures * offsets));
        return atCentre.IsConstant
            ? all.LogWeights + Layout.Collect(atCentre) + Layout.Collect(rise)
            : all.LogWeights + Layout.Collect(atCentre + rise);
    }

    private Component Components(bool isLive)
    {
        IEnumerable<Tensor> fixedParts = anchors.All().Where(part => !ReferenceEquals(part, anchors.Axes));
        Dictionary<Tensor, Expr> of = Constants([.. fixedParts, .. Trained.Select(layer => layer.Weight)]);
        Expr Change(Layer layer) => WeightScale * (isLive ? ((Expr)1).Through(layer) : of[layer.Weight]);
        Expr widenings = WideningsOf(of[anchors.Spreads], of[anchors.Gains]);
        return new Component(
            of[anchors.Origins],
            of[anchors.Starts],
            of[anchors.Ends] + (of[anchors.Spreads] * Change(shifts)),
            of[anchors.Gains] * Expr.Exp(Change(stretches)),
            of[anchors.LogWeights] + (Expr.Sqrt(widenings) * Change(reweighings))
        );
    }

    /// <summary>The two origins, and m, μ, s and b of all components.</summary>
    private sealed record Component(Expr Origins, Expr Starts, Expr Ends, Expr Gains, Expr LogWeights)
    {
        public Expr Velocities => Ends - Starts;
    }
}
