using MLBridge.Compute;
using MLBridge.Controls;
using MLBridge.Platform;
using MLBridge.Sampling;
using static TorchSharp.torch;

namespace MLBridge.Solvers;

/// <summary>
/// Soft steps along random directions, across the final end. Drawn afresh, they leave no miss hidden.
/// </summary>
internal sealed class RandomSteps
{
    public const int Count = 160;

    /// <summary>A step rises over a width between these shares of the final end's, along its direction.</summary>
    private const double Narrowest = 0.35;
    private const double Widest = 1;

    /// <summary>Draws in which the directions are sought along which the final end is least Gaussian.</summary>
    private const int PursuitDraws = 8192;

    private readonly Setting setting;
    private readonly ValueBasis basis;
    private readonly Layer steps;
    private readonly Walker coordinates;
    private readonly double[][] telling;

    public RandomSteps(Setting setting, ValueBasis basis)
    {
        using var scope = NewDisposeScope();
        this.setting = setting;
        this.basis = basis;
        int dimension = setting.Units.Dimension;
        Tensor Zeros(params long[] shape) => zeros(shape, setting.Backend.Type, setting.Backend.Device);
        steps = new Layer(Zeros(Count, basis.Coordinates(Expr.Input(dimension)).Width), Zeros(Count));
        coordinates = setting.Backend.Compile(args => basis.Coordinates(args[0]), dimension);
        scope.Detach(scope.DisposablesView.ToArray());
        Tensor directions = ProjectionPursuit.Directions(
            setting.Backend,
            Coordinates(setting.Final.Draw(PursuitDraws, seed: 0))
        );
        telling = directions.numel() == 0 ? [] : [.. directions.t().ToDoubles().Chunk(steps.Inputs)];
    }

    public Expr At(Expr position) => Expr.Tanh(basis.Coordinates(position).Through(steps));

    /// <summary>Each step lies at a draw from the final end.</summary>
    public void Draw(Tensor wanted, ulong seed)
    {
        using var scope = NewDisposeScope();
        Tensor draws = Coordinates(wanted);
        double[,] rows = draws.ToRows();
        double[] Direction(int step) => DrawDirection(rows, Seeds.Derive(seed, step));
        Tensor directions = Enumerable.Range(0, Count).SelectMany(Direction).ToArray().ToTensor(Count, draws.shape[1]);
        Tensor projections = directions.matmul(draws.t());
        double Width(int step) => Narrowest * Math.Pow(Widest / Narrowest, Seeds.Uniform(seed, step));
        Tensor widths = Enumerable.Range(0, Count).Select(Width).ToArray().ToTensor();
        Tensor steepness = (widths * projections.std([1])).reciprocal().nan_to_num(0, 0, 0);
        steps.Weight.copy_(steepness.unsqueeze(1) * directions);
        steps.Bias!.copy_(-steepness * projections.diagonal());
    }

    private Tensor Coordinates(Tensor positions) => coordinates.Map(positions).to(float64, CPU);

    /// <summary>Along one axis, within two, along a telling direction, or from one draw to another.</summary>
    private double[] DrawDirection(double[,] rows, ulong seed)
    {
        const int Kinds = 5;
        int draws = 0;
        int Below(int count) => Seeds.Index(seed, draws++, count);
        int dimension = setting.Units.Dimension;
        int[] axes = [.. Enumerable.Range(0, dimension)];
        int[] axisOfColumn = [.. axes, .. axes.Where(axis => setting.Units.Torus?[axis] is not null)];
        (int from, int to) = (Below(rows.GetLength(0)), Below(rows.GetLength(0)));
        double[] Within(params int[] some) =>
            [.. axisOfColumn.Select((axis, column) => some.Contains(axis) ? rows[to, column] - rows[from, column] : 0)];
        return Below(Kinds) switch
        {
            0 or 1 => Within(Below(dimension)),
            2 => Within(Below(dimension), Below(dimension)),
            3 when telling.Length > 0 => telling[Below(telling.Length)],
            _ => Within(axes),
        };
    }
}
