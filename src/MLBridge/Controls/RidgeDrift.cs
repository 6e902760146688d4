using System.Text.Json.Serialization;
using MLBridge.Compute;
using MLBridge.Paths;
using MLBridge.Platform;
using MLBridge.Problems;
using static TorchSharp.torch;

namespace MLBridge.Controls;

/// <summary>The size of a <see cref="RidgeDrift"/>.</summary>
/// <param name="Directions">The directions v, of which the first are the axes.</param>
/// <param name="TimeSplines">The splines in time.</param>
/// <param name="Bumps">The splines along each direction; 0 for a linear force.</param>
/// <param name="Steps">The time steps that follow it closely.</param>
internal sealed record RidgeShape(double[][] Directions, int TimeSplines, int Bumps, int Steps) : ControlShape
{
    /// <summary>The features along a direction begin with those of a straight line: 1 and y.</summary>
    public const int LineFeatures = 2;

    /// <summary>The hidden layers of a network that is added to the splines; none for no network.</summary>
    public int[] Hidden { get; init; } = [];

    /// <summary>Whether the user's own network is added instead.</summary>
    public bool HasUserNetwork { get; init; }

    /// <summary>Whether the force of the problem's reference potential is added too.</summary>
    [JsonIgnore(Condition = JsonIgnoreCondition.WhenWritingDefault)]
    public bool HasReference { get; init; }

    /// <summary>The features along one direction: 1, y and the bumps.</summary>
    public int Profile => LineFeatures + Bumps;

    public int Features => Directions.Length * Profile;

    public override IControl Build(ControlContext context) =>
        new RidgeDrift(this, context.Like, BuildNetwork(context))
        {
            Landscape = HasReference ? context.Units : null,
            Warmth = context.Units.Warmth,
        };

    private nn.Module? BuildNetwork(ControlContext context)
    {
        if (HasUserNetwork)
        {
            return context.OwnNetwork();
        }

        return Hidden is [] ? null : context.Network(new(1 + Directions.Length, Hidden, context.Units.Dimension));
    }
}

/// <summary>
/// An underdamped protocol that is linear in its weights, so that Newton's method can find them. It is a sum of ridge
/// functions, F = Σ v f(t, y), over some directions v. The frame y = (v·q − m(t))/σ(t) moves with the bulk of the
/// paths. Each f is a straight line plus splines in y, with coefficients that are splines in time. F is the gradient of
/// a potential in any dimension, and linear far out. A network, and the force of a reference
/// potential, may be added to it.
/// </summary>
/// <remarks>Saved weights are trained for this very function, so its constants must stay as they are.</remarks>
internal sealed class RidgeDrift : Drift
{
    /// <summary>The bumps span this many standard deviations to each side, which hold 99.9% of a Gaussian.</summary>
    private const double BumpReach = 3.2;

    /// <summary>The network sees y bounded softly at this, a little beyond the bumps.</summary>
    private const double WidestNetworkInput = 4;

    private readonly Layer weights;
    private readonly Layer frame;

    /// <param name="shape">Its size.</param>
    /// <param name="like">Any tensor in the wanted precision and on the wanted device.</param>
    /// <param name="network">A <see cref="Controls.Network"/> of the phase and y, a module of t and q, or null.</param>
    public RidgeDrift(RidgeShape shape, Tensor like, nn.Module? network = null)
        : base(nameof(RidgeDrift))
    {
        Shape = shape;
        Network = network;
        weights = RegisterCurves("weights", shape.Features, like);
        frame = RegisterCurves("frame", 2 * shape.Directions.Length, like);
        if (network is not null)
        {
            register_module("network", network);
        }
    }

    public RidgeShape Shape { get; }

    public nn.Module? Network { get; }

    /// <summary>The units whose objective has the reference potential; null if none is added.</summary>
    public Units? Landscape { get; init; }

    /// <summary>θ at a time. The optimal force is in proportion to it, so it multiplies the splines.</summary>
    public Func<Expr, Expr> Warmth { get; init; } = _ => 1;

    /// <summary>[features, splines in time].</summary>
    public Tensor Weights => weights.Weight;

    /// <summary>A view of the straight lines' weights: [directions, 2, splines in time].</summary>
    public Tensor LineWeights =>
        Weights.view(-1, Shape.Profile, Shape.TimeSplines).narrow(1, 0, RidgeShape.LineFeatures);

    /// <summary>The splines' coefficients for m along each direction, and then for log σ.</summary>
    public Tensor Frame => frame.Weight;

    public override int SimulationSteps => Shape.Steps;

    /// <summary>
    /// If the weights will not change, so that graphs may hold them as constants: they and then the frame, as read
    /// once.
    /// </summary>
    private double[]? Frozen { get; init; }

    /// <summary>A copy of the weights in float64, ordered by spline in time and then by feature.</summary>
    public Tensor FlatWeights() => Weights.t().flatten().to(float64, CPU, copy: true);

    /// <summary>The inverse of <see cref="FlatWeights"/>.</summary>
    public void SetFlatWeights(Tensor values) => Weights.copy_(values.view(Shape.TimeSplines, -1).t());

    public override Expr Force(Expr time, Expr position)
    {
        Expr coefficients = Warmth(time) * CurvesAt(time, weights);
        Expr y = InFrame(time, position);
        Expr force =
            NetworkForce(time, position) + (Landscape?.Objective.ReferenceForce(Landscape, time, position) ?? 0);
        for (int ridge = 0; ridge < Shape.Directions.Length; ridge++)
        {
            int first = ridge * Shape.Profile;
            int firstBump = first + RidgeShape.LineFeatures;
            Expr line = coefficients[first] + (coefficients[first + 1] * y[ridge]);
            Expr bumps = Shape.Bumps == 0 ? 0 : SumOfBumps(coefficients.Slice(firstBump, Shape.Bumps), y[ridge]);
            force += Expr.Vector(Shape.Directions[ridge]) * (line + bumps);
        }

        return force;
    }

    /// <summary>Σ σ ∫f dy over the directions; null with a network, whose force is no gradient.</summary>
    public override Expr? Potential(Expr time, Expr position)
    {
        if (Network is not null)
        {
            return null;
        }

        Expr coefficients = Warmth(time) * CurvesAt(time, weights);
        Expr y = InFrame(time, position);
        Expr Integral(int ridge)
        {
            Expr line = Expr.Join(y[ridge], y[ridge] * y[ridge] / 2);
            Expr features =
                Shape.Bumps == 0
                    ? line
                    : Expr.Join(line, Splines.Integrals(y[ridge], -BumpReach, BumpReach, Shape.Bumps));
            return coefficients.Slice(ridge * Shape.Profile, Shape.Profile).Dot(features);
        }

        Expr added = FrameAt(time).Spread.Dot(Expr.Join(Enumerable.Range(0, Shape.Directions.Length).Select(Integral)));
        return added + (Landscape?.Objective.ReferenceEnergy(Landscape, time, position) ?? 0);
    }

    /// <summary>A copy that shares the network. It is faster, as its functions of time alone are constants.</summary>
    public RidgeDrift Snapshot()
    {
        using Tensor all = cat([Weights, Frame]);
        var copy = new RidgeDrift(Shape, Weights, Network)
        {
            Frozen = all.ToDoubles(),
            Landscape = Landscape,
            Warmth = Warmth,
        };
        copy.Weights.copy_(Weights);
        copy.Frame.copy_(Frame);
        return copy;
    }

    public override ForceField PresentForce() => Snapshot().Force;

    /// <summary>The network's part of the force.</summary>
    public Expr NetworkForce(Expr time, Expr position)
    {
        if (Network is Network ours)
        {
            Expr bounded = WidestNetworkInput * Expr.Tanh(InFrame(time, position) / WidestNetworkInput);
            return ours.Apply(time, Expr.Join(2 * Clock.AtTime(time).Phase, bounded));
        }

        if (Network is nn.Module<Tensor, Tensor, Tensor> module)
        {
            Tensor Call(Tensor[] args) => module.call(args[0], args[1]).reshape(args[1].shape);
            return Expr.Call(Call, position.Width, time, position);
        }

        return Expr.Filled(position.Width, 0);
    }

    /// <summary>A vector's scalar product with each feature: the force's derivative by its coefficient.</summary>
    public Expr Project(Expr time, Expr position, Expr vector)
    {
        Expr y = InFrame(time, position);
        var products = new List<Expr>();
        for (int ridge = 0; ridge < Shape.Directions.Length; ridge++)
        {
            Expr along = Warmth(time) * vector.Dot(Expr.Vector(Shape.Directions[ridge]));
            products.Add(along);
            products.Add(along * y[ridge]);
            if (Shape.Bumps > 0)
            {
                products.Add(along * Bumps(y[ridge]));
            }
        }

        return Expr.Join(products);
    }

    /// <summary>y along each direction.</summary>
    public Expr InFrame(Expr time, Expr position)
    {
        (Expr mean, Expr spread) = FrameAt(time);
        Expr along = Expr.Join(Shape.Directions.Select(direction => position.Dot(Expr.Vector(direction))));
        return (along - mean) / spread;
    }

    /// <summary>The features along one direction.</summary>
    public Expr ProfileAt(Expr y) => Shape.Bumps == 0 ? Expr.Join(1, y) : Expr.Join(1, y, Bumps(y));

    /// <summary>m and σ along each direction.</summary>
    public (Expr Mean, Expr Spread) FrameAt(Expr time)
    {
        int count = Shape.Directions.Length;
        Expr curves = CurvesAt(time, frame);
        return (curves.Slice(0, count), Expr.Exp(curves.Slice(count, count)));
    }

    private static Expr SumOfBumps(Expr coefficients, Expr y) =>
        CubicPieces.Sum(coefficients, y, -BumpReach, BumpReach);

    /// <summary>The coefficients of some curves in time, which start at 0.</summary>
    private Layer RegisterCurves(string bufferName, int count, Tensor like)
    {
        Tensor values = zeros([count, Shape.TimeSplines], like.dtype, like.device).DetachFromDisposeScope();
        register_buffer(bufferName, values);
        return new Layer(values);
    }

    private Expr CurvesAt(Expr time, Layer coefficients)
    {
        Expr splines = Splines.OfTime(time, Shape.TimeSplines);
        if (Frozen is null || splines.Numbers is not { } known)
        {
            return splines.Through(coefficients);
        }

        using var scope = NewDisposeScope();
        Tensor basis = known.Values.ToTensor(known.Steps, known.Width);
        int firstRow = coefficients == frame ? Shape.Features : 0;
        Tensor rows = Frozen.ToTensor().view(-1, Shape.TimeSplines).narrow(0, firstRow, coefficients.Outputs);
        Tensor values = basis.matmul(rows.t());
        return Expr.Constant(new Numbers(values.ToDoubles(), coefficients.Outputs));
    }

    private Expr Bumps(Expr y) => Splines.Between(y, -BumpReach, BumpReach, Shape.Bumps);
}
