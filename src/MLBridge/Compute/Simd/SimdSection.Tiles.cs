using System.Runtime.CompilerServices;

namespace MLBridge.Compute.Simd;

/// <summary>Compiles a <see cref="DataPass"/> over rows of data.</summary>
internal sealed unsafe partial class SimdSection<T>
{
    private delegate void TileInstruction(float* memory, int firstRow, int rows);

    /// <summary>
    /// Gives places to a pass's results, and computes them. Its other values get room for one tile, and each sum gets
    /// a row for each tile, which are added up at the end.
    /// </summary>
    private List<Instruction> TranslateInTiles(DataPass pass, Expr[] results)
    {
        HashSet<Expr> passing = [.. pass.Stages.SelectMany(Operands).Intersect(pass.Nodes).Except(results)];
        var borrowed = new List<(int Place, int Rows)>();
        int BorrowForPass(int rows)
        {
            borrowed.Add((layout.Borrow(rows), rows));
            return borrowed[^1].Place;
        }

        foreach (Expr node in results.Concat(passing))
        {
            places[node] = passing.Contains(node) ? BorrowForPass(DataPass.TileRows) : layout.Borrow(node.Width);
        }

        Rows Locate(Expr node) =>
            new(
                places[node],
                node.Width != pass.Rows || passing.Contains(node) ? 0
                    : node.IsConstant ? 1
                    : layout.Lanes
            );
        var ofTile = new List<TileInstruction>();
        var totals = new List<Instruction>();
        foreach (Expr[] stage in pass.Stages)
        {
            Expr node = stage[0];
            if (node.IsComponentwise)
            {
                ofTile.Add(FuseTile(stage, Array.FindAll(stage, places.ContainsKey), Locate));
            }
            else if (node.Op == Op.Sum)
            {
                int partials = BorrowForPass(pass.Tiles);
                ofTile.Add(SumTile(Locate(node.Args[0]), partials, layout.Lanes));
                totals.Add(Total(partials, places[node], pass.Tiles, layout.Lanes));
            }
            else
            {
                ofTile.Add(MultiplyTile(node, Locate(node.Args[0]), Locate(node)));
            }
        }

        borrowed.ForEach(room => layout.Return(room.Place, room.Rows));
        return [OverTiles([.. ofTile], pass.Rows), .. totals];
    }

    private static Instruction OverTiles(TileInstruction[] instructions, int rows) =>
        [MethodImpl(MethodImplOptions.AggressiveOptimization)]
        (memory) =>
        {
            for (int first = 0; first < rows; first += DataPass.TileRows)
            {
                foreach (TileInstruction instruction in instructions)
                {
                    instruction(memory, first, Math.Min(DataPass.TileRows, rows - first));
                }
            }
        };

    private static TileInstruction SumTile(Rows source, int partials, int lanes) =>
        (memory, first, rows) =>
            RowKernels<T>.Sum(
                memory + source.At(first),
                memory + partials + (first / DataPass.TileRows * lanes),
                rows,
                lanes
            );

    private TileInstruction FuseTile(Expr[] stage, Expr[] results, Func<Expr, Rows> locate)
    {
        Expr[] operands = Operands(stage);
        Kernel kernel = FusedKernel<T>.Compile(stage, operands, results, layout.Lanes);
        Rows[] values = [.. operands.Concat(results).Select(locate)];
        return [MethodImpl(MethodImplOptions.AggressiveOptimization)]
        (memory, first, rows) =>
        {
            int* offsets = stackalloc int[values.Length];
            for (int i = 0; i < values.Length; i++)
            {
                offsets[i] = values[i].At(first);
            }

            kernel(memory, offsets, rows);
        };
    }

    /// <summary>A tile of the product if that is the long side; else a tile's share of the whole product.</summary>
    private TileInstruction MultiplyTile(Expr node, Rows source, Rows target)
    {
        MatrixProduct pattern = ProductOf(node);
        bool makesRows = node.Width > node.Args[0].Width;
        return [MethodImpl(MethodImplOptions.AggressiveOptimization)]
        (memory, first, rows) =>
        {
            MatrixProduct product = pattern;
            product.A += first * (makesRows ? product.RowStride : product.InnerStride);
            product.B = memory + source.At(first);
            product.C = memory + target.At(first);
            product.Rows = makesRows ? rows : product.Rows;
            product.Inner = makesRows ? product.Inner : rows;
            product.Accumulate = !makesRows && first > 0;
            MatrixKernel<T>.Multiply(product);

            // The pattern points into the tensor of the node's layer.
            GC.KeepAlive(node);
        };
    }

    /// <summary>Where a value's rows lie. The stride is 0 if every tile finds the value at the same place.</summary>
    private readonly record struct Rows(int Place, int Stride)
    {
        public int At(int row) => Place + (row * Stride);
    }
}
