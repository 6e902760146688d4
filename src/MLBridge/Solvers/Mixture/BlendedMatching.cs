using MLBridge.Compute;
using MLBridge.Controls;
using MLBridge.Paths;
using static TorchSharp.torch;

namespace MLBridge.Solvers;

/// <summary>
/// Fits a velocity to Brownian bridges between pairs, with the help of the energy E of the end that they reach. Two
/// targets have the velocity as their mean: the straight way to the end y, (y − q)/(1 − t), and the velocity at the
/// end, −σ²∇E(y) less that of the opposite direction there. The first knows how paths divide among wells, and the
/// second the shape of a well. Their noises oppose, and within a Gaussian well one blend of them has none. A small
/// network of t and q finds the best blend by the same loss, which changes no mean.
/// </summary>
internal sealed class BlendedMatching : IDisposable
{
    /// <summary>The last phase leaves 2.5e-5 of the time, which float32 still resolves.</summary>
    private const double LastPhase = 0.995;

    /// <summary>The velocity at the very end shapes the samples most, though it acts for no time.</summary>
    private const double WeightAtEnds = 0.03;

    private const int BlendUnits = 32;

    private readonly Direction direction;
    private readonly Direction opposite;
    private readonly Perceptron blend;
    private Walker? lastVelocities;

    /// <param name="direction">The direction to fit.</param>
    /// <param name="opposite">The other one.</param>
    public BlendedMatching(Direction direction, Direction opposite)
    {
        this.direction = direction;
        this.opposite = opposite;
        int dimension = direction.Dimension;
        ulong seed = direction.Backend.Seed($"{direction.Name} blend");
        blend = new Perceptron([1 + dimension, BlendUnits, dimension], direction.Setting.Like, seed);
        nn.Module trained = direction.Field is PotentialField potential ? potential.Network : direction.Field;
        Learner = new Learner(direction.Name, direction.Backend, new Pair(trained, blend), Loss)
        {
            Part = trained is DenoisingPotential denoising ? () => denoising.Trained : null,
        };
    }

    public Learner Learner { get; }

    /// <summary>The weights of the blend, which belong to training alone.</summary>
    public IEnumerable<Tensor> BlendWeights => blend.parameters();

    /// <param name="starts">Where the opposite direction has taken the ends.</param>
    /// <param name="ends">True draws of the end.</param>
    /// <param name="share">The share of the phase's updates.</param>
    /// <param name="coldness">The factor on the energy of the end that is taught.</param>
    public FitTask Task(Tensor starts, Tensor ends, double share, double coldness = 1)
    {
        Tensor[] tables = direction.To.Energy is null ? [starts, ends] : [starts, ends, LastVelocities(ends, coldness)];
        return new FitTask(Learner, tables, share);
    }

    /// <summary>
    /// Adds the direction's own paths to a task. Their second target pushes them off whatever barrier or wall they end
    /// on, where no true draw would teach anything. It is cut to the longest of the true draws'.
    /// </summary>
    public FitTask WithOwnPaths(FitTask task, Tensor starts, Tensor ends, double coldness)
    {
        Tensor velocities = LastVelocities(ends, coldness);
        Tensor longest = task.Tables[^1].norm(1).max();
        Tensor[] own = [starts, ends, velocities * (longest / velocities.norm(1, keepdim: true)).clamp_max(1)];
        return task with { Tables = [.. task.Tables.Zip(own, (first, second) => cat([first, second]))] };
    }

    /// <summary>The velocities that the energy and the opposite direction ask for at the end.</summary>
    public Tensor LastVelocities(Tensor ends, double coldness)
    {
        lastVelocities ??= direction.Backend.Compile(args => LastVelocity(args[0], args[1]), direction.Dimension, 1);
        return lastVelocities.Map(ends, full([ends.shape[0], 1], coldness));
    }

    /// <summary>Drops what was compiled from the opposite direction's mixture, after that has changed.</summary>
    public void Refresh() => lastVelocities = null;

    public void Dispose()
    {
        Learner.Dispose();
        blend.Dispose();
    }

    private Expr LastVelocity(Expr end, Expr coldness)
    {
        Expr score = -coldness * Calculus.Gradient(direction.To.Energy!, end);
        return Expr.FiniteOr((direction.Variance * score) - opposite.Field.Velocity(Clock.AtTime(0), end), 0);
    }

    private Expr Loss(PathProgram program)
    {
        if (direction.To.Energy is null)
        {
            return direction.MatchingLoss(program, direction.Field.Velocity);
        }

        int dimension = direction.Dimension;
        Expr start = program.Input(dimension);
        Expr travel = program.Input(dimension) - start;
        Expr noise = program.Noise(dimension);
        Clock clock = Clock.AtPhase(((1 + LastPhase) * program.Uniform(1)) - 1);
        Expr spread = Expr.Sqrt(direction.Variance * clock.Time * clock.Remaining);
        Expr position = start + (clock.Time * travel) + (spread * noise);
        Expr straight = travel - (spread / clock.Remaining * noise);
        Expr miss = direction.Field.Velocity(clock, position) - straight;

        // In a Gaussian well of stiffness k, the best share of the second target is 1/(1 + σ²(1 − t)k).
        Expr logRates = Expr.Vector(direction.To.Summary.Stiffness.Select(k => Math.Log(direction.Variance * k)));
        Expr learnt = blend.Apply(Expr.Join(2 * clock.Phase, direction.Ahead.Score(clock, position)));
        Expr share = Expr.Sigmoid(learnt - logRates - Expr.Log(clock.Remaining));
        return direction.Weighed(clock, miss - (share * (program.Input(dimension) - straight)), WeightAtEnds);
    }

    /// <summary>Two modules that one optimizer trains.</summary>
    private sealed class Pair : nn.Module
    {
        public Pair(nn.Module first, nn.Module second)
            : base(nameof(Pair))
        {
            register_module("first", first);
            register_module("second", second);
        }
    }
}
