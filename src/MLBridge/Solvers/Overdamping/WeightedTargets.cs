using MLBridge.Compute;
using MLBridge.Paths;
using static TorchSharp.torch;

namespace MLBridge.Solvers;

/// <summary>
/// Targets with no time-step bias, which also see the values of λ. Gradients alone learn how paths should divide between
/// wells only from the rare ones that linger on the barrier. The optimal velocity is a martingale, so for any c it is the
/// mean of X = (q_T − qₙ + c·b_T)/(1 − tₙ + c) over paths weighed by w, their Girsanov weight e^(−λ) dFree/dPaths, normalised
/// within a group of paths from one start.
/// The target is bₙ + (w − 1)(X − bₙ) + (X − bₙ), with all that the noise explains taken out of the last term. Near the
/// optimum w is near 1, so both terms are small. A step costs a derivative for each axis, and w needs few dimensions.
/// </summary>
internal sealed class WeightedTargets(Direction direction, Func<Expr, Expr> multiplier) : IValueTargets
{
    private const int Group = 8;

    private readonly Recent<Walker> forward = new(steps =>
    {
        int d = direction.Dimension;
        var walk = new ForwardWalk(direction, steps);
        Expr noise = walk.Program.Noise(d),
            square = (noise * noise) - 1;
        Expr[] columns = [.. Enumerable.Range(0, d).Select(axis => walk.Change(Expr.Axis(d, axis)))];
        Expr stretch = Expr.Sqrt(
            Expr.Clamp(1 + (walk.Span * Expr.Join(columns.Select((column, axis) => column[axis]))), 0.05, 4)
        );

        // One dimension affords the curvature, for the step's skew. The bound keeps the step a rising function of the noise.
        Expr bend = d == 1 ? Expr.FiniteOr(Calculus.Push(columns[0], walk.Position.Value, 1), 0) * walk.Spread : 0;
        Expr skew = d == 1 ? Expr.Clamp(walk.Span / 6 * bend, stretch / -14, stretch / 14) : 0,
            kick = (stretch * noise) + (skew * square);
        walk.Advance(kick);

        Expr explained =
            columns.Select((column, axis) => column * kick[axis]).Aggregate((a, b) => a + b) + (bend / 2 * square);
        Expr whole = kick + (Expr.Sqrt(walk.Span / direction.Variance) * walk.Velocity);
        PathState weight = walk.Program.State(0);
        weight.Next =
            weight.Value + (((noise - whole) * (noise + whole) / 2) + Expr.Log(stretch + (2 * skew * noise))).Sum();
        walk.Program.Record(Expr.Join(walk.Velocity, walk.Spread * explained));
        walk.Program.Output(Expr.FiniteOr(weight.Value - multiplier(walk.Position.Value), -1e30));
        return direction.Backend.Compile(walk.Program);
    });

    private readonly Recent<Walker> backward = new(steps =>
    {
        int d = direction.Dimension;
        double lead = Math.Min(0.1, 0.5 / (direction.Variance * direction.To.Summary.Stiffness.Max()));
        var program = new PathProgram(steps) { Reversed = true };
        Expr end = program.Input(d),
            excess = program.Input(1);
        PathState later = program.State(direction.LastVelocity(multiplier, end)),
            reach = program.State(lead),
            sum = program.State(Expr.Filled(d, 0));
        Expr aim = program.Fixed(end + (lead * later.Value));
        Clock clock = Clock.AtPhase(program.Tape(1));
        Expr position = program.Tape(d),
            kept = program.Tape(2 * d),
            velocity = kept.Slice(0, d);
        (later.Next, reach.Next) = (velocity, clock.Remaining + lead);
        sum.Next = sum.Value + (reach.Value * (later.Value - velocity - kept.Slice(d, d)));
        Expr change = ((sum.Next + (excess * (aim - position))) / reach.Next) - (excess * velocity),
            limit = 20 * direction.Field.Scale(clock);
        program.Record(velocity + Expr.Clamp(change, -limit, limit));
        return direction.Backend.Compile(program);
    });

    public int PathsAStart => Group;

    public TargetPaths Walk(Tensor starts, int steps, ulong seed)
    {
        Tensor[] walked = forward[steps].Run([starts], seed, Group);

        // A path's own weight is part of its group's sum, which shrinks its excess by one part in the group's size.
        // A path that has strayed keeps some weight, or nothing would teach the network the way back from where it went.
        Tensor excess = (((Group * walked[5].view(-1, Group).softmax(1)) - 1) * (Group / (Group - 1.0))).clamp_min(
            -0.7
        );
        Tensor targets = backward[steps].Map([walked[0], excess.view(-1, 1), .. walked[2..5]]);
        return new TargetPaths(
            walked[0],
            walked[1],
            [.. walked[2..4].Append(targets).Select(tape => tape.flatten(0, 1))]
        );
    }
}
