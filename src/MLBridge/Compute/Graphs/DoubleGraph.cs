using System.Collections.Concurrent;
using static TorchSharp.torch;

namespace MLBridge.Compute;

/// <summary>
/// A graph that is worked out in float64 tensors, as one call within a graph of any precision. Its derivatives are such
/// graphs too, so no intermediate value is kept for autograd, however many rows of data it has.
/// </summary>
internal sealed class DoubleGraph(Expr graph, Expr[] inputs)
{
    private readonly ConcurrentDictionary<string, TensorEvaluator> evaluators = [];

    /// <summary>The graph behind a call; null if it is a user's function.</summary>
    public static DoubleGraph? Of(Expr call) => call.Function.Target as DoubleGraph;

    /// <summary>A call of it, with an argument for each input.</summary>
    public Expr At(Expr[] args) => Expr.Call(Evaluate, graph.Width, args);

    /// <inheritdoc cref="Autograd.Pull"/>
    public Expr Pull(Expr call, int index, Expr weight) =>
        Derivative(call, weight, vector => Calculus.Pull(graph, inputs[index], vector));

    /// <inheritdoc cref="Autograd.Push"/>
    public Expr Push(Expr call, int index, Expr direction) =>
        Derivative(call, direction, vector => Calculus.Push(graph, inputs[index], vector));

    /// <summary>A call that takes the arguments of the given one, and then the vector.</summary>
    private Expr Derivative(Expr call, Expr vector, Func<Expr, Expr> product)
    {
        Expr further = Expr.Input(vector.Width);
        return new DoubleGraph(product(further), [.. inputs, further]).At([.. call.Args, vector]);
    }

    private Tensor Evaluate(Tensor[] values)
    {
        Device device = values[0].device;
        TensorEvaluator Create(string key) => new([graph], ScalarType.Float64, device);
        TensorEvaluator evaluator = evaluators.GetOrAdd(device.ToString(), Create);
        Tensor[] doubles = Array.ConvertAll(values, value => value.to_type(ScalarType.Float64));
        return evaluator.Evaluate(inputs, doubles)[0];
    }
}
