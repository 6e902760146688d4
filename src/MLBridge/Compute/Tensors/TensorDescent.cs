using System.Runtime.InteropServices;
using MLBridge.Platform;
using TorchSharp.Modules;
using static TorchSharp.torch;

namespace MLBridge.Compute.Tensors;

/// <summary>Descent by autograd. Its updates never wait for the host: their losses are read once, at the end.</summary>
internal sealed class TensorDescent : Descent
{
    /// <summary>Below this many weights, an update is over before a second thread would have helped.</summary>
    private const int LeastWeightsToShare = 10_000;

    /// <summary>Each piece holds a whole gradient, which must be stored and added up.</summary>
    private const int MostPieces = 16;

    /// <summary>A GPU works out the rows of this many updates together.</summary>
    private const int UpdatesAhead = 256;

    private readonly TensorEngine engine;
    private readonly PathProgram program;
    private readonly TensorSection loss;
    private readonly Parameter[] parameters;
    private readonly TensorOptimizer optimizer;
    private readonly long weightCount;
    private readonly int rowsPerPiece;
    private readonly bool hasCalls;
    private readonly bool usesThreads;

    public TensorDescent(TensorEngine engine, PathProgram program, IReadOnlyList<Tensor> parameters)
    {
        this.engine = engine;
        this.program = program;
        this.parameters = [.. parameters.Cast<Parameter>()];
        loss = new TensorSection(engine.Backend, program, program.OutputRoots);
        optimizer = new TensorOptimizer(engine.Backend, parameters, SecondDecay, Epsilon);
        weightCount = parameters.Sum(parameter => parameter.numel());
        bool isOnProcessor = engine.Backend.Options.Device == ComputeDevice.Cpu;
        rowsPerPiece = TensorEngine.FewestRows(program);
        hasCalls = program.HasCalls;
        usesThreads = weightCount >= LeastWeightsToShare && !hasCalls && isOnProcessor;
    }

    public override double[] Moments
    {
        get => optimizer.State;
        set => optimizer.State = value;
    }

    public override void Dispose()
    {
        optimizer.Dispose();
        base.Dispose();
    }

    public override double[] Total(Tensor[] tables)
    {
        using var scope = NewDisposeScope();
        var all = Update.OfAll(tables);
        Tensor rows = arange(all.Rows, ScalarType.Int64, engine.Backend.Device);
        return SumOverBatch(Array.ConvertAll(tables, engine.Backend.Place), all, rows).ToDoubles();
    }

    protected override Descended Make(Tensor[] tables, Update[] updates)
    {
        Tensor[] placed = Array.ConvertAll(tables, engine.Backend.Place);
        Tensor sums = zeros(2, ScalarType.Float64, engine.Backend.Device);
        foreach (Update[] some in updates.Chunk(engine.Backend.DeviceValues is null ? 1 : UpdatesAhead))
        {
            using var outerScope = NewDisposeScope();
            Tensor rows = RowsOf(some);
            foreach ((int number, Update update) in some.Index())
            {
                Cancellation.Check();
                using var scope = NewDisposeScope();
                Tensor mean = SumOverBatch(placed, update, rows[number]) / update.Batch;
                Tensor gradient = mean.narrow(0, 0, weightCount);
                Tensor norm = optimizer.Step(gradient, LargestGradientNorm, update.Optimizer, update.Rate, FirstDecay);
                sums.add_(stack([mean[weightCount], norm]));
                AfterUpdate?.Invoke();
            }
        }

        double[] both = sums.ToDoubles();
        return new Descended(both[0], both[1]);
    }

    /// <summary>Each <see cref="Descent.Update.Row"/> of some updates, as [updates, batch].</summary>
    private Tensor RowsOf(Update[] updates)
    {
        int batch = updates[0].Batch;
        if (engine.Backend.DeviceValues is null)
        {
            long[] rows =
            [
                .. updates.SelectMany(update => Enumerable.Range(0, batch).Select(place => (long)update.Row(place))),
            ];
            return tensor(rows).view(-1, batch);
        }

        Tensor seeds = tensor(Array.ConvertAll(updates, update => (long)update.Seed)).to(engine.Backend.Device);
        Tensor places = arange(batch, ScalarType.Int64, engine.Backend.Device);
        return TensorSeeds.Index(seeds.unsqueeze(1), places.bitwise_not(), updates[0].Rows);
    }

    /// <summary>The gradient summed over the batch, and then the summed loss.</summary>
    private Tensor SumOverBatch(Tensor[] tables, Update update, Tensor rows)
    {
        Backend backend = engine.Backend;
        int piecesForThreads = usesThreads ? Math.Clamp(update.Batch / rowsPerPiece, 1, MostPieces) : 1;
        int pieces = Math.Max(backend.Ranks.Size, piecesForThreads);

        // A row for each piece: its gradient, and then its loss.
        Tensor parts = zeros([pieces, weightCount + 1], backend.Type, backend.Device);
        void FillPart(int piece)
        {
            using var pieceScope = NewDisposeScope();
            using IDisposable recording = enable_grad();
            int from = update.Batch * piece / pieces;
            int to = update.Batch * (piece + 1) / pieces;
            Tensor summedLoss = SumLoss(tables, update, rows.narrow(0, from, to - from), from);
            parts[piece].copy_(cat([.. FlatGradients(summedLoss), summedLoss.detach().reshape(1)]));
        }

        backend.Share(pieces, FillPart);
        return SumOverRanks(parts.sum(dim: 0));
    }

    /// <summary>The summed loss of some rows, which stand in the batch from a given place on.</summary>
    private Tensor SumLoss(Tensor[] tables, Update update, Tensor rows, int from)
    {
        int count = (int)rows.shape[0];
        var known = new Dictionary<Expr, Tensor>();
        foreach ((Port port, Tensor table) in program.Arguments.Zip(tables))
        {
            known[port.Node] = table.index_select(0, rows);
        }

        using ITensorNoise noise = engine.Noise(update.Seed, from, count, antithetic: false);
        return loss.Evaluate(count, known, noise)[0].sum();
    }

    /// <summary>The gradient by each parameter, as a vector. It is 0 for one that the loss does not use.</summary>
    private Tensor[] FlatGradients(Tensor summedLoss)
    {
        Tensor Flatten(Tensor? gradient, Parameter parameter)
        {
            Tensor filled = gradient is null || gradient.IsInvalid ? zeros_like(parameter) : gradient;
            return filled.flatten().to(summedLoss.dtype);
        }

        // Only a call can fail on the way back, and only a loss without calls is shared between threads.
        Tensor?[] gradients = hasCalls
            ? Autograd.Gradients(summedLoss, parameters, isRecorded: false)
            : [.. autograd.grad([summedLoss], [.. parameters], allow_unused: true)];
        return [.. gradients.Zip(parameters, Flatten)];
    }

    private Tensor SumOverRanks(Tensor values)
    {
        if (engine.Backend.Ranks.Size == 1)
        {
            return values;
        }

        Tensor host = values.to(ScalarType.Float64, CPU);
        engine.Backend.Ranks.Sum(MemoryMarshal.Cast<byte, double>(host.bytes));
        return engine.Backend.Place(host);
    }
}
