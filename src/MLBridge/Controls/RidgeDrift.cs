using MLBridge.Compute;
using MLBridge.Paths;
using MLBridge.Platform;
using static TorchSharp.torch;

namespace MLBridge.Controls;

/// <summary>The size of a <see cref="RidgeDrift"/>.</summary>
/// <param name="Directions">The directions v, of which the first are the axes.</param>
/// <param name="TimeSplines">The splines in time.</param>
/// <param name="Bumps">The splines along each direction; 0 for a linear force.</param>
/// <param name="Steps">The time steps that follow it closely.</param>
internal sealed record RidgeShape(double[][] Directions, int TimeSplines, int Bumps, int Steps) : ControlShape
{
    /// <summary>The hidden layers of a network that is added to the splines; none for no network.</summary>
    public int[] Hidden { get; init; } = [];

    /// <summary>Whether the user's own network is added instead.</summary>
    public bool HasUserNetwork { get; init; }

    /// <summary>The features along one direction: 1, y and the bumps.</summary>
    public int Profile => 2 + Bumps;

    public int Features => Directions.Length * Profile;

    public override IControl Build(ControlContext context)
    {
        if (HasUserNetwork)
        {
            return new RidgeDrift(this, context.Like, context.Place(context.Modules.Network, "network"));
        }

        int[] widths = [1 + Directions.Length, .. Hidden, context.Units.Dimension];
        return new RidgeDrift(
            this,
            context.Like,
            Hidden is [] ? null : new Perceptron(widths, context.Like, context.Seed)
        );
    }
}

/// <summary>
/// An underdamped protocol that is linear in its weights, so that Newton's method can find them: F = Σ v f(t, y) over some
/// directions v, where y = (v·q − m(t))/σ(t) moves with the bulk of the paths. Each f is a straight line plus splines in y,
/// with coefficients that are splines in time. F is the gradient of a potential in any dimension, and linear far out.
/// A network may be added to it.
/// </summary>
internal sealed class RidgeDrift : Drift
{
    private const double Reach = 3.2;

    private readonly Layer weights;
    private readonly Layer frame;
    private bool folds;

    /// <param name="shape">Its size.</param>
    /// <param name="like">Any tensor in the wanted precision and on the wanted device.</param>
    /// <param name="network">A <see cref="Perceptron"/> of the phase and each y, a module of time and position, or null.</param>
    public RidgeDrift(RidgeShape shape, Tensor like, nn.Module? network = null)
        : base(nameof(RidgeDrift))
    {
        (Shape, Network) = (shape, network);
        Layer Register(string name, int rows)
        {
            Tensor values = zeros([rows, shape.TimeSplines], like.dtype, like.device).DetachFromDisposeScope();
            register_buffer(name, values);
            return new Layer(values);
        }

        (weights, frame) = (Register("weights", shape.Features), Register("frame", 2 * shape.Directions.Length));
        if (network is not null)
        {
            register_module("network", network);
        }
    }

    public RidgeShape Shape { get; }

    public nn.Module? Network { get; }

    /// <summary>[features, splines in time].</summary>
    public Tensor Weights => weights.Weight;

    /// <summary>The splines' coefficients for m along each direction, and then for log σ.</summary>
    public Tensor Frame => frame.Weight;

    public override int SimulationSteps => Shape.Steps;

    public override Expr Force(Expr time, Expr position)
    {
        Expr coefficients = Curves(time, weights),
            y = Standardised(time, position),
            force = Correction(time, position);
        for (int r = 0; r < y.Width; r++)
        {
            int first = r * Shape.Profile;
            Expr bumps = Shape.Bumps == 0 ? 0 : coefficients.Slice(first + 2, Shape.Bumps).Dot(Bumps(y[r]));
            force +=
                Expr.Vector(Shape.Directions[r]) * (coefficients[first] + (coefficients[first + 1] * y[r]) + bumps);
        }

        return force;
    }

    /// <summary>A copy that shares the network. Its graphs are faster, as they hold whatever depends on time alone as constants.</summary>
    public RidgeDrift Snapshot()
    {
        var copy = new RidgeDrift(Shape, Weights, Network) { folds = true };
        copy.Weights.copy_(Weights);
        copy.Frame.copy_(Frame);
        return copy;
    }

    public override ForceField PresentForce() => Snapshot().Force;

    /// <summary>The network's part of the force.</summary>
    public Expr Correction(Expr time, Expr position) =>
        Network switch
        {
            Perceptron own => own.Apply(
                Expr.Join(2 * Clock.AtTime(time).Phase, 4 * Expr.Tanh(Standardised(time, position) / 4))
            ),
            nn.Module<Tensor, Tensor, Tensor> users => Expr.Call(
                args => users.call(args[0], args[1]).reshape(args[1].shape),
                position.Width,
                time,
                position
            ),
            _ => Expr.Filled(position.Width, 0),
        };

    /// <summary>The scalar product of a vector with each feature, which is the force's derivative by that feature's coefficient.</summary>
    public Expr Project(Expr time, Expr position, Expr vector)
    {
        Expr y = Standardised(time, position);
        return Expr.Join(
            Shape.Directions.SelectMany(
                (direction, r) =>
                {
                    Expr along = vector.Dot(Expr.Vector(direction));
                    return (Expr[])[along, along * y[r], .. Shape.Bumps == 0 ? [] : new[] { along * Bumps(y[r]) }];
                }
            )
        );
    }

    /// <summary>m and σ along each direction.</summary>
    public (Expr Mean, Expr Spread) Bulk(Expr time)
    {
        Expr both = Curves(time, frame);
        return (both.Slice(0, both.Width / 2), Expr.Exp(both.Slice(both.Width / 2, both.Width / 2)));
    }

    private Expr Curves(Expr time, Layer coefficients)
    {
        Expr splines = Splines.OfTime(time, Shape.TimeSplines);
        if (!folds || splines.Numbers is not { } known)
        {
            return splines.Through(coefficients);
        }

        using var scope = NewDisposeScope();
        return Expr.Constant(
            new Numbers(
                known
                    .Values.ToTensor(known.Steps, known.Width)
                    .matmul(coefficients.Weight.to(float64, CPU).t())
                    .ToDoubles(),
                coefficients.Outputs
            )
        );
    }

    private Expr Bumps(Expr y) => Splines.Between(y, -Reach, Reach, Shape.Bumps);

    private Expr Standardised(Expr time, Expr position)
    {
        (Expr mean, Expr spread) = Bulk(time);
        return (Expr.Join(Shape.Directions.Select(direction => position.Dot(Expr.Vector(direction)))) - mean) / spread;
    }
}
