using MLBridge.Platform;
using MLBridge.Tables;
using MLBridge.Text;

namespace MLBridge.Runs;

/// <summary>Makes a run, whole or not at all, and takes it back if its input turns out to be bad.</summary>
internal sealed class RunCreation(RunFolder run)
{
    /// <summary>Marks a user's own folder while it is filled, so that what a kill leaves is known as ours.</summary>
    private const string FillingMark = RunLayout.Config + DurableFile.Unfinished;

    /// <summary>The outermost folder that was made for this run; null if the user had made the run's own.</summary>
    private string? made;

    /// <summary>The first of <c>name</c>, <c>name-2</c>, … that is not taken.</summary>
    public static string FreePath(string name) =>
        Enumerable
            .Range(1, int.MaxValue)
            .Select(number => number == 1 ? name : $"{name}-{number}")
            .First(path => !Path.Exists(path));

    /// <summary>Fills a folder that is empty or does not exist yet, and locks it.</summary>
    /// <param name="fill">Writes the run's first files into the folder at a path.</param>
    public void Make(Action<string> fill)
    {
        Draft.Sweep(run.Parent);
        RequireVacant();
        if (!Directory.Exists(run.Path))
        {
            FillAndRename(fill);
            run.Lock();
            return;
        }

        // It may be a mount point or have chosen permissions, so it is filled, not replaced.
        run.Lock();
        RequireVacant();
        using var draft = new Draft(BeginFilling, UndoFilling);
        fill(run.Path);
        draft.Finish();
    }

    /// <summary>Removes a run that has learnt nothing, with the folders that were made to hold it.</summary>
    public void Undo()
    {
        UndoFilling();
        RemoveMadeFolders();
    }

    /// <summary>Writing the config renames the mark, so the folder is at all times either marked or a run.</summary>
    private void BeginFilling()
    {
        RemoveContents();
        File.WriteAllBytes(run.Inside(FillingMark), []);
    }

    private void UndoFilling()
    {
        string lockPath = run.Inside(RunLayout.Lock);
        RemoveContents();
        run.Dispose();
        File.Delete(lockPath);
    }

    private void RemoveContents()
    {
        File.Delete(run.ConfigPath);
        SampleCopies.Delete(run.Path);
        Array.ForEach(Directory.GetFiles(run.Path, "*" + DurableFile.Unfinished), File.Delete);
    }

    private bool HoldsOtherFiles()
    {
        bool wasBeingFilled = File.Exists(run.Inside(FillingMark));
        bool IsLeftOver(string name) => RunLayout.IsReserved(name) || RunLayout.Copies.Contains(name);

        return new DirectoryInfo(run.Path)
            .EnumerateFileSystemInfos()
            .Where(entry => entry.Name != RunLayout.Lock)
            .Any(entry => !wasBeingFilled || !IsLeftOver(entry.Name.Replace(DurableFile.Unfinished, "")));
    }

    private void RequireVacant()
    {
        if (RunLayout.IsRun(run.Path))
        {
            throw UserText.Error(
                run.Path,
                "there is a run here already, and it is never overwritten. "
                    + "Go on with 'resume', or choose another folder."
            );
        }

        if (File.Exists(run.Path) || (Directory.Exists(run.Path) && HoldsOtherFiles()))
        {
            throw UserText.Error(run.Path, "it exists and is not an empty folder. Choose another folder for the run.");
        }
    }

    /// <summary>Fills a hidden folder and renames it, so that a run exists only once it can be resumed.</summary>
    private void FillAndRename(Action<string> fill)
    {
        var target = new DirectoryInfo(Path.TrimEndingDirectorySeparator(Path.GetFullPath(run.Path)));
        for (DirectoryInfo? folder = target; folder is { Exists: false }; folder = folder.Parent)
        {
            made = folder.FullName;
        }

        string hidden = Draft.HiddenPath(run.Parent);
        try
        {
            using var draft = new Draft(() => Directory.CreateDirectory(hidden), () => Draft.Remove(hidden));
            fill(hidden);
            draft.Finish(() => FileMoves.MoveFolder(hidden, target.FullName));
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException)
        {
            // Another process may have been quicker.
            RequireVacant();
            RemoveMadeFolders();
            string cause = DurableFile.Cause(error.InnerException as IOException ?? error);
            throw new IOException($"cannot make the run {run.Path}: {cause}. Choose another folder.", error);
        }
    }

    private void RemoveMadeFolders()
    {
        bool WasMade(DirectoryInfo folder) =>
            made is not null && folder.FullName.StartsWith(made, StringComparison.Ordinal);

        for (DirectoryInfo? folder = new(run.Path); folder is not null && WasMade(folder); folder = folder.Parent)
        {
            if (folder.Exists && !folder.EnumerateFileSystemInfos().Any())
            {
                folder.Delete();
            }
        }
    }
}
