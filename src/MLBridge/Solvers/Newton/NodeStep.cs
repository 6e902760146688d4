using MLBridge.Compute;
using MLBridge.Paths;

namespace MLBridge.Solvers;

/// <summary>The step to each node of a <see cref="Discretisation"/>, within a path program.</summary>
/// <param name="Start">The path's first position, which is the program's first input. Its momentum is drawn.</param>
/// <param name="From">The node that the step leaves; after the last step, the last node.</param>
/// <param name="Next">The node that it reaches, at the position where its force is taken.</param>
/// <param name="Noise">Its noise.</param>
internal sealed record NodeStep(Expr Start, Node From, Node Next, Expr Noise)
{
    /// <summary>The last state, for an output.</summary>
    public Expr End => Expr.Join(From.Position, From.Momentum);

    /// <summary>
    /// The integral along the step of a function of the position and of the way, by two Gauss points. For a force held
    /// at one time that is its potential's change, nearly without error, so a trap at rest shows no work.
    /// </summary>
    public Expr Along(Func<Expr, Expr, Expr> integrand)
    {
        Expr way = Next.Position - From.Position;
        Expr middle = From.Position + (way / 2);
        Expr offset = way / Math.Sqrt(12);
        return integrand(middle - offset, way / 2) + integrand(middle + offset, way / 2);
    }

    public static NodeStep AddTo(PathProgram program, Discretisation grid)
    {
        Expr firstPosition = program.Input(grid.Dimension);
        Expr noise = program.Noise(2 * grid.Dimension);
        Expr firstMomentum = Expr.Sqrt(grid.Units.Warmth(0)) * program.Noise(grid.Dimension);
        PathState position = program.State(firstPosition);
        PathState momentum = program.State(firstMomentum);
        PathState force = program.State(Expr.Filled(grid.Dimension, 0));

        var node = new Node(position.Value, momentum.Value, force.Value);
        (Node next, Expr probe) = grid.Splitting.Advance(node, grid.NetForce, noise);
        position.Next = next.Position;
        momentum.Next = next.Momentum;
        force.Next = next.Force;
        return new NodeStep(firstPosition, node, next with { Position = probe }, noise);
    }
}
