using MLBridge.Compute;
using MLBridge.Controls;
using MLBridge.Paths;
using MLBridge.Platform;
using MLBridge.Sampling;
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

    /// <summary>In this share of its finest time, the drift toward a narrow end changes no more.</summary>
    private const double LeastTimeLeft = 0.03;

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

    private Walker FirstVelocities =>
        field ??= direction.Backend.Compile(
            ends => opposite.Field.Velocity(Clock.AtTime(0), ends[0]),
            direction.Dimension
        );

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
    /// Along some directions, puts the way from each end to a second start in place of the opposite direction's first
    /// velocity. That is its mean in a bridge. It is noisier, but an error of that velocity no longer shifts the end.
    /// </summary>
    /// <param name="task">From <see cref="Task"/>.</param>
    /// <param name="seconds">Where the opposite direction has taken the same ends, with other noise.</param>
    /// <param name="projection">Onto those directions.</param>
    public FitTask WithSecondStarts(FitTask task, Tensor seconds, Tensor projection)
    {
        Tensor ends = task.Tables[1];
        Tensor errors = FirstVelocities.Map(ends) - (seconds - ends);
        return task with { Tables = [task.Tables[0], ends, task.Tables[2] + errors.matmul(projection)] };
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
        (Clock clock, Expr? weight) = Moment(program);
        Expr spread = Expr.Sqrt(direction.Variance * clock.Time * clock.Remaining);
        Expr position = start + (clock.Time * travel) + (spread * noise);
        Expr straight = travel - (spread / clock.Remaining * noise);
        Expr miss = direction.Field.Velocity(clock, position) - straight;
        Expr toSecond = program.Input(dimension) - straight;

        // In a Gaussian well of stiffness k, the best share of the second target is 1/(1 + σ²(1 − t)k).
        Expr Shares(Expr time, Expr score, IEnumerable<double> stiffnesses)
        {
            Expr logRates = Expr.Vector(stiffnesses.Select(k => Math.Log(direction.Variance * k)));
            return Expr.Sigmoid(blend.Apply(Expr.Join(time, score)) - logRates - Expr.Log(clock.Remaining));
        }

        GaussianFrame frame = direction.Ahead;
        if (direction.Field is PotentialField { Network: MisfitCorrection correction })
        {
            // A thin ridge may lie askew, so the blend goes along the Gaussian bridge's own axes.
            Expr shares = Shares(correction.When(clock)[1], frame.DestinationScore(clock, position), AlongFrame());
            miss = frame.AlongEigenvectors(miss) - (shares * frame.AlongEigenvectors(toSecond));
        }
        else
        {
            miss -= Shares(2 * clock.Phase, frame.Score(clock, position), direction.To.Summary.Stiffness) * toSecond;
        }

        return weight is null ? direction.Weighed(clock, miss, WeightAtEnds) : weight * miss.SquaredNorm();
    }

    /// <summary>
    /// A random moment. Toward a narrow end, half of them are spread evenly over the logarithm of the time left, and
    /// each comes with the weight that makes the loss a divergence for each coordinate.
    /// </summary>
    private (Clock Clock, Expr? Weight) Moment(PathProgram program)
    {
        Clock ofPhase = Clock.AtPhase(((1 + LastPhase) * program.Uniform(1)) - 1);
        double finest = direction.Field.FinestTime;
        if (finest == 0)
        {
            return (ofPhase, null);
        }

        double least = LeastTimeLeft * finest;
        Expr isLate = Expr.Less(program.Uniform(1), 0.5);
        Expr left = Expr.Select(isLate, Expr.Exp(Math.Log(least) * program.Uniform(1)), ofPhase.Remaining);
        Expr time = Expr.Max(1 - left, 0);
        Expr density = (1 / (-2 * Math.Log(least) * left)) + (((1 / Expr.Sqrt(time)) + (1 / Expr.Sqrt(left))) / 8);
        var clock = new Clock(time, left, Expr.Sqrt(time) - Expr.Sqrt(left));
        return (clock, 1 / (density * direction.Variance * direction.Dimension));
    }

    /// <summary>The stiffness of the end's wells along the Gaussian bridge's axes.</summary>
    private double[] AlongFrame()
    {
        const int Draws = 2048;
        using var scope = NewDisposeScope();
        Expr Slopes(Expr[] at) => direction.Ahead.AlongEigenvectors(Calculus.Gradient(direction.To.Energy!, at[0]));
        Tensor slopes = direction.Backend.Compile(Slopes, direction.Dimension).Map(direction.To.Draw(Draws, seed: 0));
        double[] ofWells = Marginal.MeanSquares(slopes.to(float64, CPU)).ToDoubles();
        return [.. ofWells.Zip(direction.Ahead.Stiffnesses.Numbers!.Values, Math.Max)];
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
