using MLBridge.Compute;
using static TorchSharp.torch;

namespace MLBridge.Solvers;

/// <summary>A module with its loss and its optimizer's state. Nothing is compiled until the first update.</summary>
/// <param name="name">
/// Names it in a checkpoint. The losses of <c>drift</c>, <c>guide</c> and <c>multiplier</c> are reported.
/// </param>
/// <param name="backend">Runs the updates.</param>
/// <param name="module">What is trained.</param>
/// <param name="loss">Declares an input for each table, and gives the loss of a row.</param>
internal sealed class Learner(string name, Backend backend, nn.Module module, Func<PathProgram, Expr> loss)
    : IDisposable
{
    private Descent? descent;
    private WeightAverage? average;
    private double[] saved = [];

    public string Name { get; } = name;

    /// <inheritdoc cref="Descent.FirstDecay"/>
    public double FirstDecay { get; init; } = Descent.UsualFirstDecay;

    /// <summary>
    /// Gives the part of the module that is trained, when the optimizer starts; by default, all of it.
    /// </summary>
    public Func<nn.Module>? Part { get; init; }

    /// <summary>The decay of a <see cref="WeightAverage"/>, or 0 for none. It is set before the first update.</summary>
    public double AverageDecay { get; set; }

    /// <summary>
    /// The optimizer's state, and with an average then its own weights; empty before the first update. It can be set
    /// only before that.
    /// </summary>
    public double[] Moments
    {
        get => descent is null ? saved : [.. descent.Moments, .. average?.Waiting ?? []];
        set => saved = value;
    }

    /// <inheritdoc cref="Descent.Run"/>
    public Descended Fit(Tensor[] tables, int batch, OptimizerKind optimizer, IReadOnlyList<double> rates, ulong seed)
    {
        descent ??= Compile();
        average?.Swap();
        try
        {
            return descent.Run(tables, batch, optimizer, rates, seed);
        }
        finally
        {
            average?.Swap();
        }
    }

    /// <summary>Starts the optimizer afresh, from the weights that the module has.</summary>
    public void ForgetMoments()
    {
        Dispose();
        (descent, average, saved) = (null, null, []);
    }

    public void Dispose()
    {
        descent?.Dispose();
        average?.Dispose();
    }

    private Descent Compile()
    {
        using var scope = NewDisposeScope();
        var program = new PathProgram();
        program.Output(loss(program));
        Tensor[] weights = [.. (Part?.Invoke() ?? module).parameters().Where(parameter => parameter.requires_grad)];
        Descent compiled = backend.Descend(program, weights);
        scope.Detach(scope.DisposablesView.ToArray());
        average = AverageDecay > 0 ? new WeightAverage(weights, AverageDecay) : null;
        compiled.FirstDecay = FirstDecay;
        compiled.AfterUpdate = average is null ? null : average.Follow;
        if (saved.Length > 0)
        {
            int ofAverage = average?.Count ?? 0;
            compiled.Moments = saved[..^ofAverage];
            average?.Waiting = saved[^ofAverage..];
        }

        return compiled;
    }
}
