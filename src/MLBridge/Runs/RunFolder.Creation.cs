using MLBridge.Configs;
using MLBridge.Platform;
using MLBridge.Text;

namespace MLBridge.Runs;

/// <summary>Makes a run, whole or not at all, and takes it back if its input turns out to be bad.</summary>
internal sealed partial class RunFolder
{
    /// <summary>
    /// Marks a user's own folder while it is filled, so that what a kill leaves there is known as ours.
    /// </summary>
    private const string FillingMark = ConfigName + DurableFile.Unfinished;

    /// <summary>The outermost folder that was made for this run; null if the user had made the run's own.</summary>
    private string? made;

    /// <summary>The first of <c>name</c>, <c>name-2</c>, … that is not taken.</summary>
    public static string FreePath(string name) =>
        Enumerable
            .Range(1, int.MaxValue)
            .Select(number => number == 1 ? name : $"{name}-{number}")
            .First(path => !System.IO.Path.Exists(path));

    /// <summary>Makes a run in a folder that is empty or does not exist yet, and claims it.</summary>
    /// <param name="path">The folder.</param>
    /// <param name="yaml">The config, which names its samples by <see cref="SampleCopies.Names"/>.</param>
    /// <param name="problem">The problem, whose samples are copied.</param>
    /// <param name="source">The config that the problem came from, if any.</param>
    public static RunFolder Create(string path, string yaml, BridgeProblem problem, Config? source = null)
    {
        var run = new RunFolder(path);
        void Fill(RunFolder folder)
        {
            // The config comes last, since it is what makes a folder a run.
            SampleCopies.Write(folder.Path, problem, source);
            folder.WriteConfig(yaml);
            run.ConfigText = folder.ConfigText;
        }

        try
        {
            Draft.Sweep(run.Parent);
            run.RequireVacant();
            if (Directory.Exists(path))
            {
                // It may be a mount point or have chosen permissions, so it is filled, not replaced.
                run.Lock();
                run.RequireVacant();
                using var draft = new Draft(run.BeginFilling, run.UndoFilling);
                Fill(run);
                draft.Finish();
            }
            else
            {
                run.Appear(Fill);
                run.Lock();
            }

            return run;
        }
        catch
        {
            run.Dispose();
            throw;
        }
    }

    /// <summary>Removes a run that was just made and has learnt nothing, with the folders that were made to hold it.</summary>
    public void Discard()
    {
        UndoFilling();
        RemoveMadeFolders();
    }

    /// <summary>Writing the config renames the mark, so the folder is at all times either marked or a run.</summary>
    private void BeginFilling()
    {
        RemoveContents();
        File.WriteAllBytes(Inside(FillingMark), []);
    }

    private void UndoFilling()
    {
        string lockPath = Inside(LockName);
        RemoveContents();
        Dispose();
        File.Delete(lockPath);
    }

    private void RemoveContents()
    {
        File.Delete(ConfigPath);
        SampleCopies.Delete(Path);
        Array.ForEach(Directory.GetFiles(Path, "*" + DurableFile.Unfinished), File.Delete);
    }

    private bool HoldsOtherFiles()
    {
        bool wasBeingFilled = File.Exists(Inside(FillingMark));
        bool IsLeftOver(string name) => IsReserved(name) || SampleCopies.Names.Values.Contains(name);

        return new DirectoryInfo(Path)
            .EnumerateFileSystemInfos()
            .Where(entry => entry.Name != LockName)
            .Any(entry => !wasBeingFilled || !IsLeftOver(entry.Name.Replace(DurableFile.Unfinished, "")));
    }

    private void RequireVacant()
    {
        if (IsRun(Path))
        {
            throw UserText.Error(
                Path,
                "there is a run here already, and it is never overwritten. "
                    + "Go on with 'resume', or choose another folder."
            );
        }

        if (File.Exists(Path) || (Directory.Exists(Path) && HoldsOtherFiles()))
        {
            throw UserText.Error(Path, "it exists and is not an empty folder. Choose another folder for the run.");
        }
    }

    /// <summary>Fills a hidden folder and renames it, so that a run exists only once it can be resumed.</summary>
    private void Appear(Action<RunFolder> fill)
    {
        var target = new DirectoryInfo(System.IO.Path.TrimEndingDirectorySeparator(System.IO.Path.GetFullPath(Path)));
        for (DirectoryInfo? folder = target; folder is { Exists: false }; folder = folder.Parent)
        {
            made = folder.FullName;
        }

        string hidden = Draft.HiddenPath(Parent);
        try
        {
            using var draft = new Draft(() => Directory.CreateDirectory(hidden), () => Draft.Remove(hidden));
            fill(new RunFolder(hidden));
            draft.Finish(() => FileMoves.MoveFolder(hidden, target.FullName));
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException)
        {
            // Another process may have been quicker.
            RequireVacant();
            RemoveMadeFolders();
            string cause = DurableFile.Cause(error.InnerException as IOException ?? error);
            throw new IOException($"cannot make the run {Path}: {cause}. Choose another folder.", error);
        }
    }

    private void RemoveMadeFolders()
    {
        for (
            var folder = new DirectoryInfo(Path);
            made is not null && folder?.FullName.StartsWith(made, StringComparison.Ordinal) == true;
            folder = folder.Parent
        )
        {
            if (folder.Exists && !folder.EnumerateFileSystemInfos().Any())
            {
                folder.Delete();
            }
        }
    }
}
