using MLBridge.Compute;
using MLBridge.Paths;
using MLBridge.Problems;
using static TorchSharp.torch;

namespace MLBridge.Estimators;

/// <summary>
/// Targets with no time-step bias, which also see the values of λ. Gradients alone learn how paths should divide
/// between wells only from the rare ones that linger on the barrier. The optimal velocity is a martingale, so for any
/// lead c it is the mean of X = (q_T − qₙ + c·b_T)/(1 − tₙ + c) over paths weighed by w, their Girsanov weight
/// e^(−λ) dFree/dPaths, normalised within a group of paths from one start. The target is
/// bₙ + (w − 1)(X − bₙ) + (X − bₙ), with all that the noise explains taken out of the last term. Near the optimum w is
/// near 1, so both terms are small. A step costs a derivative for each axis, and w needs few dimensions.
/// </summary>
/// <param name="diffusion">The paths.</param>
/// <param name="multiplier">λ.</param>
/// <param name="stiffness">The largest curvature of the energy at the end that the paths should reach.</param>
internal sealed class WeightedTargets(ControlledDiffusion diffusion, Func<Expr, Expr> multiplier, double stiffness)
    : IValueTargets
{
    /// <summary>The paths from one start, among which the weights are normalised.</summary>
    private const int Group = 8;

    /// <summary>
    /// A path that has strayed keeps some weight, or nothing would teach the network the way back from where it went.
    /// </summary>
    private const double LeastExcess = -0.7;

    /// <summary>
    /// A skew within its step's deviation over this keeps the step rising with noise up to 7 in size.
    /// </summary>
    private const double SkewDivisor = 14;

    /// <summary>
    /// The lead is this share of the time in which the end's stiffest well relaxes, up to the longest.
    /// </summary>
    private const double LeadShare = 0.5;
    private const double LongestLead = 0.1;

    /// <summary>A target lies within this many usual velocities of b, so that one path cannot throw a fit.</summary>
    private const double Limit = 20;

    public int PathsAStart => Group;

    private Recent<Walker> Forward => field ??= new(CompileForward);

    private Recent<Walker> Backward => field ??= new(CompileBackward);

    public TargetPaths Walk(Tensor starts, int steps, ulong seed)
    {
        var paths = WalkedPaths.Of(Forward[steps].Run([starts], seed, Group));
        Tensor velocities = paths.Own[0];
        Tensor logWeights = paths.Own[1];

        // A path's own weight is part of its group's sum, which shrinks its excess by one part in the group's size.
        Tensor weights = Group * logWeights.view(-1, Group).softmax(1);
        Tensor excess = ((weights - 1) * (Group / (Group - 1.0))).clamp_min(LeastExcess).view(-1, 1);
        return paths.With(Backward[steps].Map(paths.Ends, excess, paths.Phases, paths.Positions, velocities));
    }

    /// <summary>Adds a tape of b beside the change of b that the step's noise explains, and the log weights.</summary>
    private Walker CompileForward(int steps)
    {
        int dimension = diffusion.Dimension;
        var walk = new ForwardWalk(diffusion, steps);
        Expr noise = walk.Program.Noise(dimension);
        Expr centredSquare = (noise * noise) - 1;
        Expr[] columns = [.. Enumerable.Range(0, dimension).Select(axis => walk.Change(Expr.Axis(dimension, axis)))];
        Expr slopes = Expr.Join(columns.Select((column, axis) => column[axis]));
        Expr deviation = Expr.Sqrt(GaussianStep.Matched(walk.Velocity, slopes, walk.Span).Stretch);

        // On a line the curvature of b is one more derivative, and gives the step its skew.
        Expr bend = 0;
        Expr skew = 0;
        if (dimension == 1)
        {
            bend = Expr.FiniteOr(Calculus.Push(slopes, walk.Position.Value, 1), 0) * walk.Spread;
            skew = Expr.Clamp(walk.Span / 6 * bend, deviation / -SkewDivisor, deviation / SkewDivisor);
        }

        Expr kick = (deviation * noise) + (skew * centredSquare);
        walk.Advance(kick);

        Expr linearChange = columns.Select((column, axis) => column * kick[axis]).Aggregate((a, b) => a + b);
        Expr explained = linearChange + (bend / 2 * centredSquare);
        Expr freeNoise = kick + diffusion.Motion.AsNoise(walk.Velocity, walk.Span);
        Expr logJacobian = Expr.Log(deviation + (2 * skew * noise));
        PathState logWeight = walk.Program.State(0);
        logWeight.Next = logWeight.Value + (((noise - freeNoise) * (noise + freeNoise) / 2) + logJacobian).Sum();
        walk.Program.Record(Expr.Join(walk.Velocity, walk.Spread * explained));
        walk.Program.Output(Expr.FiniteOr(logWeight.Value - multiplier(walk.Position.Value), GirsanovAverage.NoWeight));
        return diffusion.Backend.Compile(walk.Program);
    }

    private Walker CompileBackward(int steps)
    {
        int dimension = diffusion.Dimension;
        double lead = Math.Min(LongestLead, LeadShare / (diffusion.Variance * stiffness));
        var program = new PathProgram(steps) { Reversed = true };
        Expr end = program.Input(dimension);
        Expr excess = program.Input(1);
        Clock clock = Clock.AtPhase(program.Tape(1));
        Expr position = program.Tape(dimension);
        Expr velocities = program.Tape(2 * dimension);
        Expr velocity = velocities.Slice(0, dimension);
        Expr explained = velocities.Slice(dimension, dimension);

        PathState laterVelocity = program.State(diffusion.LastVelocity(multiplier, end));
        PathState timeLeft = program.State(lead);
        PathState unexplained = program.State(Expr.Filled(dimension, 0));
        Expr aim = program.Fixed(end + (lead * laterVelocity.Value));
        laterVelocity.Next = velocity;
        timeLeft.Next = clock.Remaining + lead;
        unexplained.Next = unexplained.Value + (timeLeft.Value * (laterVelocity.Value - velocity - explained));

        Expr change = ((unexplained.Next + (excess * (aim - position))) / timeLeft.Next) - (excess * velocity);
        Expr limit = Limit * diffusion.Field.Scale(clock);
        program.Record(velocity + Expr.Clamp(change, -limit, limit));
        return diffusion.Backend.Compile(program);
    }
}
